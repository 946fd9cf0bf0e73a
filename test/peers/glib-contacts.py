"""Uses a connected SIP account through telepathy-glib, and prints what it sees as JSON.

  glib-contacts.py CONNECTION_PATH PEER

PEER is another account that has asked for this one's presence, lets it see its own, and answers calls.
"""

import json
import sys

import gi

gi.require_version("TelepathyGLib", "0.12")
from gi.repository import Gio, GLib, GObject, TelepathyGLib as Tp  # noqa: E402


TP = "org.freedesktop.Telepathy"
CALL = TP + ".Channel.Type.Call1"
FEATURES = [
    Tp.ContactFeature.ALIAS,
    Tp.ContactFeature.PRESENCE,
    Tp.ContactFeature.SUBSCRIPTION_STATES,
    Tp.ContactFeature.CONTACT_GROUPS,
    Tp.ContactFeature.CONTACT_BLOCKING,
]

path, peer_id = sys.argv[1:]
factory = Tp.AutomaticClientFactory.new(Tp.DBusDaemon.dup())
factory.add_contact_features(FEATURES)
connection = factory.ensure_connection(path, {})
bus = Gio.bus_get_sync(Gio.BusType.SESSION)
signals = []


def until(condition):
    while not (result := condition()):
        GLib.MainContext.default().iteration(True)
    return result


def run(proxy, method, *args):
    """Calls METHOD_async, and gives what METHOD_finish returns or raises."""
    results = []
    getattr(proxy, method + "_async")(*args, lambda _, result, *rest: results.append(result), None)
    return getattr(proxy, method + "_finish")(until(lambda: results)[0])


def raw(path, interface, method, signature, *args):
    """For what telepathy-glib leaves to Mission Control, or does not offer to Python."""
    arguments = GLib.Variant(f"({signature})", args)
    name = connection.get_bus_name()
    return bus.call_sync(name, path, TP + interface, method, arguments, None, 0, -1, None).unpack()


def ids(contacts):
    return sorted(contact.get_identifier() for contact in contacts)


def record(proxy, signal):
    def plain(value):
        if isinstance(value, list):
            return [plain(item) for item in value]
        return value.get_identifier() if isinstance(value, Tp.Contact) else value

    # TpProxy's subclasses have a connect() of their own.
    GObject.Object.connect(proxy, signal, lambda _, *args: signals.append([signal, *plain(list(args))]))


def contacts():
    quarks = ["connected", "contact_list", "contact_groups", "contact_blocking", "aliasing"]
    run(connection, "prepare", [getattr(Tp.Connection, "get_feature_quark_" + name)() for name in quarks])
    until(lambda: connection.get_contact_list_state() == Tp.ContactListState.SUCCESS)
    (peer,) = until(connection.dup_contact_list)
    seen = {
        "can": [
            connection.get_can_change_contact_list(),
            connection.get_contact_list_persists(),
            connection.get_disjoint_groups(),
            connection.can_set_contact_alias(),
        ],
        "asked": [peer.get_identifier(), peer.get_publish_state().value_nick],
    }
    for signal in ["groups-created", "group-renamed", "groups-removed"]:
        record(connection, signal)
    record(peer, "contact-groups-changed")
    record(peer, "presence-changed")

    run(peer, "authorize_publication")
    run(peer, "request_subscription", "")
    until(lambda: peer.get_subscribe_state() == Tp.SubscriptionState.YES and peer.get_presence_message())
    raw(path, ".Connection.Interface.SimplePresence", "SetPresence", "ss", "busy", "testing")
    run(connection, "upgrade_contacts", [connection.get_self_contact()], FEATURES)
    until(lambda: connection.get_self_contact().get_presence_message() == "testing")

    run(peer, "add_to_group", "old")
    run(connection, "rename_group", "old", "new")
    until(lambda: peer.get_contact_groups() == ["new"])
    # It adds the new name at GroupRenamed, and again at the GroupsCreated that the spec demands.
    seen["groups"] = sorted(set(connection.get_contact_groups()))
    run(connection, "remove_group", "new")
    until(lambda: not peer.get_contact_groups())
    raw(path, ".Connection.Interface.Aliasing", "SetAliases", "a{us}", {peer.get_handle(): "Bobby"})
    until(lambda: peer.get_alias() == "Bobby")

    eve = run(connection, "dup_contact_by_id", "eve", FEATURES)
    run(eve, "block", False)
    until(eve.is_blocked)
    run(eve, "unblock")
    until(lambda: not eve.is_blocked())
    run(eve, "add_to_group", "last")
    seen["list"] = until(
        lambda: len(connection.dup_contact_list()) == 2 and ids(connection.dup_contact_list())
    )
    run(eve, "remove")
    until(lambda: connection.dup_contact_list() == [peer])
    return peer, seen


def conference(peer):
    request = {TP + ".Channel.ChannelType": GLib.Variant("s", CALL)}
    channel_path, properties = raw(path, ".Connection.Interface.Requests", "CreateChannel", "a{sv}", request)
    kinds = {str: GObject.TYPE_STRING, bool: GObject.TYPE_BOOLEAN, int: GObject.TYPE_UINT}
    values = {name: GObject.Value(kinds[type(v)], v) for name, v in properties.items() if type(v) in kinds}
    channel = factory.ensure_channel(connection, channel_path, values)
    run(
        channel, "prepare", [Tp.CallChannel.get_feature_quark_core(), Tp.Channel.get_feature_quark_contacts()]
    )
    steps = []

    def note():
        steps.append(
            [ids(channel.group_dup_members_contacts()), ids(channel.group_dup_remote_pending_contacts())]
        )

    note()
    run(channel, "accept")
    raw(channel_path, ".Channel.Interface.Group", "AddMembers", "aus", [peer.get_handle()], "")
    until(channel.group_dup_remote_pending_contacts)
    note()
    print("invited", flush=True)
    until(lambda: len(channel.group_dup_members_contacts()) == 2)
    note()
    run(channel, "leave", Tp.ChannelGroupChangeReason.NONE, "bye")
    until(lambda: channel.get_invalidated() or not channel.group_dup_members_contacts())
    return steps


peer, seen = contacts()
print(json.dumps({**seen, "signals": signals[:], "conference": conference(peer)}))
