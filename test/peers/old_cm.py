"""Two old connection managers on python3-dbus, each with one call, and the far end of that call.

  old_cm.py streamed-media|call-0.24 [--nat NAME] [--codec NAME] -- HANDLER...

Runs `HANDLER... BUS_NAME CHANNEL`, goes through audio, DTMF and hold, closes the channel, and prints what
happened as JSON. The far end sends back each audio packet. Needs a session bus.
"""
import argparse
import json
import socket
import struct
import subprocess
import time

import dbus
import dbus.mainloop.glib
import dbus.service
from gi.repository import GLib

TP = "org.freedesktop.Telepathy"
NAME, CHANNEL = TP + ".Connection.old.test.account", "/old/channel"
STREAM_HANDLER, SESSION_HANDLER = TP + ".Media.StreamHandler", TP + ".Media.SessionHandler"
SIGNALLING = TP + ".Channel.Interface.MediaSignalling"
CALL, CONTENT, STREAM = TP + ".Channel.Type.Call1", TP + ".Call1.Content", TP + ".Call1.Stream"
CONTENT_MEDIA, STREAM_MEDIA = CONTENT + ".Interface.Media", STREAM + ".Interface.Media"
DESCRIPTION = CONTENT + ".MediaDescription"
AUDIO_LEVEL = "urn:ietf:params:rtp-hdrext:ssrc-audio-level"
U = dbus.UInt32

calls, packets, phases = [], [], {}
far = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
far.bind(("127.0.0.1", 0))
FAR_PORT = far.getsockname()[1]


class Object(dbus.service.Object):
    """Serves `properties`, and records each call whose signature is the one that `methods` gives."""

    def __init__(self, path, properties, methods):
        super().__init__(bus, path)
        self.path, self.properties, self.methods = path, properties, methods

    def _message_cb(self, connection, message):
        member, args = message.get_member(), message.get_args_list()
        if member == "GetAll":
            answer = "a{sv}", self.properties.get(args[0], {})
        elif member == "Get":
            answer = "v", self.properties[args[0]][args[1]]
        elif self.methods.get(member, (None,))[0] == message.get_signature():
            calls.append([member, *args])
            answer = self.methods[member][1:]
        else:
            calls.append([f"refused {member}"])
            error = dbus.lowlevel.ErrorMessage(message, "org.freedesktop.DBus.Error.UnknownMethod", member)
            return connection.send_message(error)
        reply = dbus.lowlevel.MethodReturnMessage(message)
        if answer:
            reply.append(answer[1], signature=answer[0])
        connection.send_message(reply)

    def emit(self, interface, member, signature="", *args):
        signal = dbus.lowlevel.SignalMessage(self.path, interface, member)
        signal.append(*args, signature=signature)
        bus.send_message(signal)


def on_datagram(*_):
    data, source = far.recvfrom(4096)
    if not 192 <= data[1] <= 223:
        start = 12 + (4 + 4 * struct.unpack_from("!H", data, 14)[0] if data[0] & 0x10 else 0)
        packets.append((data[1] & 127, data[start:]))
        far.sendto(data[:8] + b"far!" + data[12:], source)
    return True


def wait(what, until):
    deadline = time.monotonic() + 15
    while not until():
        if time.monotonic() > deadline:
            raise SystemExit(f"timed out waiting for {what}; the calls were {json.dumps(calls)}")
        if not GLib.MainContext.default().iteration(False):
            time.sleep(0.002)


def called(member, *args, times=1):
    wait(f"{member}{args}", lambda: sum(c[: 1 + len(args)] == [member, *args] for c in calls) >= times)


def listen(phase, count=None):
    """Notes what arrives: `count` packets, or whatever does in 300 ms."""
    wait("the packets on their way", lambda: not GLib.MainContext.default().pending())
    first, end = len(packets), time.monotonic() + 0.3
    wait(phase, lambda: len(packets) - first >= count if count else time.monotonic() > end)
    audio = [payload for kind, payload in packets[first:] if kind == 0]
    phases[phase] = {
        "packets": len(packets) - first,
        "audible": sum(len(set(payload)) > 8 for payload in audio),
        "events": sorted({(kind, payload[0]) for kind, payload in packets[first:] if kind != 0}),
    }


def streamed_media(start, nat, codec):
    codecs, transports = "a(usuuua{ss})", "(usuussduss)"
    channel = Object(
        CHANNEL,
        {
            TP
            + ".Channel": {
                "ChannelType": TP + ".Channel.Type.StreamedMedia",
                "Interfaces": dbus.Array([SIGNALLING], "s"),
            }
        },
        {"GetSessionHandlers": ("", "a(os)", [("/old/session", "rtp")])},
    )
    session = Object("/old/session", {}, {"Ready": ("",)})
    # It lacks NewActiveTransportPair, as the spec allows.
    methods = dict(
        Ready=codecs,
        SupportedCodecs=codecs,
        NewNativeCandidate=f"sa{transports}",
        NativeCandidatesPrepared="",
        NewActiveCandidatePair="ss",
        StreamState="u",
        CodecChoice="u",
        HoldState="b",
        Error="us",
        SupportedFeedbackMessages="a{u(ua(sss))}",
        SupportedHeaderExtensions="a(uuss)",
    )
    properties = {STREAM_HANDLER: {"NATTraversal": nat, "CreatedLocally": True}}
    stream = Object("/old/stream", properties, {name: (signature,) for name, signature in methods.items()})

    def say(*signal):
        stream.emit(STREAM_HANDLER, *signal)

    def failed():
        return any(call[0] == "Error" for call in calls)

    start()
    called("Ready")
    session.emit(SESSION_HANDLER, "NewStreamHandler", "ouuu", stream.path, 1, 0, 3)
    wait("candidates", lambda: failed() or ["NativeCandidatesPrepared"] in calls)
    say("SetRemoteHeaderExtensions", "a(uuss)", [(3, 3, AUDIO_LEVEL, ""), (4, 3, "urn:unknown", "")])
    say(
        "SetRemoteCodecs",
        codecs,
        [(0 if codec == "PCMU" else 97, codec, 0, 8000, 0, {}), (101, "telephone-event", 0, 8000, 0, {})],
    )
    wait("codecs", lambda: failed() or any(call[0] == "SupportedCodecs" for call in calls))
    if failed():
        return channel
    say(
        "AddRemoteCandidate",
        f"sa{transports}",
        "R1",
        [(1, "127.0.0.1", FAR_PORT, 0, "RTP", "AVP", 1.0, 0, "", "")],
    )
    say("SetStreamPlaying", "b", True)
    called("StreamState", 2)
    listen("before sending")
    say("SetStreamSending", "b", True)
    listen("talking", 25)
    for phase, *signal in (
        ("event", "StartTelephonyEvent", "y", 1),
        ("named event", "StartNamedTelephonyEvent", "yu", 2, 110),
        ("sound", "StartSoundTelephonyEvent", "y", 3),
    ):
        say(*signal)
        listen(phase, 10)
        say("StopTelephonyEvent")
        listen("gap", 15)
    say("SetStreamHeld", "b", True)
    called("HoldState", True)
    listen("held")
    say("SetStreamHeld", "b", False)
    called("HoldState", False)
    listen("resumed", 10)
    say("Close")
    listen("closing")
    listen("closed")
    return channel


def call_024(start, _nat, codec):
    def paths(*items):
        return dbus.Array([dbus.ObjectPath(item) for item in items], "o")

    def description(codec):
        codecs = [
            (0 if codec == "PCMU" else 97, codec, 8000, 0, False, {}),
            (101, "telephone-event", 8000, 0, False, {}),
        ]
        return dbus.Dictionary({DESCRIPTION + ".Codecs": dbus.Array(codecs, "(usuuba{ss})")}, "sv")

    call = {"CallState": U(5), "Contents": paths("/old/content"), "HardwareStreaming": False}
    channel = Object(CHANNEL, {TP + ".Channel": {"ChannelType": CALL}, CALL: call}, {})
    offer = dbus.Struct((dbus.ObjectPath("/old/offer1"), U(7), description(codec)), signature="oua{sv}")
    content = Object(
        "/old/content",
        {
            CONTENT: {"Type": U(0), "Streams": paths("/old/stream")},
            CONTENT_MEDIA: {"MediaDescriptionOffer": offer},
        },
        {"AcknowledgeDTMFChange": ("yu",), "UpdateLocalMediaDescription": ("ua{sv}",), "Fail": ("(uuss)",)},
    )
    for path in "/old/offer1", "/old/offer2":
        Object(path, {}, {"Accept": ("a{sv}",), "Reject": ("", "(uuss)", (0, 0, "", ""))})
    media = {
        "Transport": U(1),
        "SendingState": U(1),
        "ReceivingState": U(1),
        "Endpoints": paths("/old/endpoint"),
    }
    methods = dict(
        AddCandidates="a(usua{sv})",
        FinishInitialCandidates="",
        CompleteSendingStateChange="u",
        CompleteReceivingStateChange="u",
    )
    stream = Object(
        "/old/stream", {STREAM_MEDIA: media}, {name: (signature,) for name, signature in methods.items()}
    )
    candidates = dbus.Array([(1, "127.0.0.1", FAR_PORT, {})], "(usua{sv})")
    Object(
        "/old/endpoint",
        {STREAM + ".Endpoint": {"RemoteCandidates": candidates}},
        {"SetEndpointState": ("uu",)},
    )

    def change(pending, done, times):
        stream.emit(STREAM_MEDIA, "SendingStateChanged", "u", pending)
        called("CompleteSendingStateChange", done, times=times)

    start()
    if codec != "PCMU":
        called("Reject")
        return channel
    called("CompleteSendingStateChange", 3)
    listen("talking", 25)
    content.emit(CONTENT_MEDIA, "NewMediaDescriptionOffer", "oua{sv}", "/old/offer2", 7, description(codec))
    called("Accept", times=2)
    content.emit(CONTENT_MEDIA, "DTMFChangeRequested", "yu", 1, 1)
    listen("event", 10)
    content.emit(CONTENT_MEDIA, "DTMFChangeRequested", "yu", 1, 3)
    called("AcknowledgeDTMFChange", 1, 0)
    change(4, 5, 1)
    listen("paused")
    change(1, 3, 2)
    change(2, 0, 1)
    listen("held")
    change(1, 3, 3)
    listen("resumed", 10)
    return channel


parser = argparse.ArgumentParser()
parser.add_argument("kind", choices=["streamed-media", "call-0.24"])
parser.add_argument("--nat", default="none")
parser.add_argument("--codec", default="PCMU")
parser.add_argument("handler", nargs="+")
options = parser.parse_args()

bus = dbus.SessionBus(mainloop=dbus.mainloop.glib.DBusGMainLoop())
name = dbus.service.BusName(NAME, bus)
GLib.io_add_watch(far, GLib.IO_IN, on_datagram)
handlers = []


def start_handler():
    handlers.append(subprocess.Popen([*options.handler, NAME, CHANNEL], stdout=subprocess.PIPE, text=True))


script = streamed_media if options.kind == "streamed-media" else call_024
script(start_handler, options.nat, options.codec).emit(TP + ".Channel", "Closed")
wait("the handler to exit", lambda: handlers[0].poll() is not None)
print(
    json.dumps(
        {
            "status": handlers[0].returncode,
            "output": handlers[0].stdout.read(),
            "calls": calls,
            "phases": phases,
        }
    )
)
