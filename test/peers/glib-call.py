"""Uses the loopback connection manager through telepathy-glib, and prints what it sees as JSON.

  glib-call.py describe    reads the manager: from the bus, or else from its .manager file
  glib-call.py call        connects two accounts and drives a call between them
"""

import json
import sys

import gi

gi.require_version("TelepathyGLib", "0.12")
from gi.repository import Gio, GLib, GObject, TelepathyGLib as Tp  # noqa: E402

TP = "org.freedesktop.Telepathy"
CALL = TP + ".Channel.Type.Call1"
MANAGER = TP + ".ConnectionManager.loopback"

daemon = Tp.DBusDaemon.dup()
factory = Tp.AutomaticClientFactory.new(daemon)
bus = Gio.bus_get_sync(Gio.BusType.SESSION)


def until(condition):
    while not (result := condition()):
        GLib.MainContext.default().iteration(True)
    return result


def run(proxy, method, *args):
    """Calls METHOD_async, and gives what METHOD_finish returns or raises."""
    results = []
    getattr(proxy, method + "_async")(*args, lambda _, result, *rest: results.append(result), None)
    return getattr(proxy, method + "_finish")(until(lambda: results)[0])


def raw(name, path, interface, method, signature, *args):
    arguments = GLib.Variant(f"({signature})", args)
    return bus.call_sync(name, path, interface, method, arguments, None, 0, -1, None).unpack()


def describe():
    manager = Tp.ConnectionManager.new(daemon, "loopback", None)
    run(manager, "prepare", None)
    protocol = manager.get_protocol_object("loopback")
    account = protocol.dup_param("account")
    return {
        "source": manager.get_info_source().value_nick,
        "name": protocol.get_english_name(),
        "account": [account.get_dbus_signature(), account.is_required()],
        "calls": protocol.get_capabilities().supports_audio_video_call(Tp.HandleType.CONTACT),
    }


def connect(account):
    parameters = {"account": GLib.Variant("s", account)}
    path = "/" + MANAGER.replace(".", "/")
    name, path = raw(
        MANAGER, path, TP + ".ConnectionManager", "RequestConnection", "sa{sv}", "loopback", parameters
    )
    connection = factory.ensure_connection(path, {})
    raw(name, path, TP + ".Connection", "Connect", "")
    features = [Tp.Connection.get_feature_quark_connected(), Tp.Connection.get_feature_quark_capabilities()]
    run(connection, "prepare", features)
    return connection


def requests(connection, method, signature, *args, interface=TP + ".Connection.Interface.Requests"):
    return raw(connection.get_bus_name(), connection.get_object_path(), interface, method, signature, *args)


def prepare_call(connection, path, properties):
    """The factory wants GValues; the channel reads for itself the properties that are not given."""
    kinds = {str: GObject.TYPE_STRING, bool: GObject.TYPE_BOOLEAN, int: GObject.TYPE_UINT}
    values = {name: GObject.Value(kinds[type(v)], v) for name, v in properties.items() if type(v) in kinds}
    channel = factory.ensure_channel(connection, path, values)
    run(channel, "prepare", [Tp.CallChannel.get_feature_quark_core()])
    return channel


def call():
    alice, bob = connect("alice"), connect("bob")
    contact = run(alice, "dup_contact_by_id", "BOB", [Tp.ContactFeature.CAPABILITIES])
    seen = {
        "self": alice.get_self_contact().get_identifier(),
        "contact": [contact.get_identifier(), contact.get_capabilities().supports_audio_call(1)],
        "states": [],
    }

    announced = []
    bus.signal_subscribe(
        None, None, "NewChannels", bob.get_object_path(), None, 0, lambda *a: announced.extend(a[5][0])
    )
    request = {
        TP + ".Channel.ChannelType": GLib.Variant("s", CALL),
        TP + ".Channel.TargetHandleType": GLib.Variant("u", 1),
        TP + ".Channel.TargetID": GLib.Variant("s", "bob"),
        CALL + ".InitialAudio": GLib.Variant("b", True),
    }
    caller = prepare_call(alice, *requests(alice, "CreateChannel", "a{sv}", request))
    caller.connect("state-changed", lambda _, state, *rest: seen["states"].append(state))
    run(caller, "accept")
    callee = prepare_call(bob, *until(lambda: announced)[0])
    seen["caller"] = callee.get_initiator_contact().get_identifier()
    run(callee, "set_ringing")
    until(lambda: caller.props.state == Tp.CallState.INITIALISED)
    run(callee, "accept")
    until(lambda: caller.props.state == callee.props.state == Tp.CallState.ACTIVE)

    run(caller, "send_tones", "42", None)
    for held, state in (True, Tp.LocalHoldState.HELD), (False, Tp.LocalHoldState.UNHELD):
        run(caller, "request_hold", held)
        until(lambda: caller.props.hold_state == state)

    video = run(
        caller, "add_content", "camera", Tp.MediaStreamType.VIDEO, Tp.MediaStreamDirection.BIDIRECTIONAL
    )
    theirs = until(lambda: callee.get_contents()[1:])[0]
    run(theirs, "prepare", None)
    stream = theirs.get_streams()[0]
    run(stream, "prepare", None)
    until(lambda: stream.get_local_sending_state() == Tp.SendingState.PENDING_SEND)
    run(stream, "set_sending", True)
    seen["contents"] = [content.get_name() for content in callee.get_contents()]
    run(video, "remove")
    until(lambda: len(callee.get_contents()) == 1)

    run(callee, "hangup", Tp.CallStateChangeReason.USER_REQUESTED, "", "bye")
    until(lambda: caller.props.state == Tp.CallState.ENDED)
    seen["reason"] = caller.props.state_reason.message
    run(caller, "close")
    for connection in alice, bob:
        run(connection, "disconnect")
    return seen


print(json.dumps({"describe": describe, "call": call}[sys.argv[1]]()))
