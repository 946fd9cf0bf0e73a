#!/usr/bin/python3
"""The measurements of the Opus benchmarks, as further scenarios of test/peers/rakia_call.py.

$SPEECH names 60 s of raw speech at 16 kHz: we play the first half, and the far end the second.
$NATIVE_OPUS is test/peers/native-opus.c, compiled. Each scenario prints its figures as JSON after the verdict.
"""
import collections
import json
import os
import re
import resource
import select
import shlex
import socket
import struct
import subprocess
import sys
import wave

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "../../test/peers"))
import numpy as np
import rakia_call
from rakia_call import IP, RATE, Message, check, now, pause, udp, wait
from rig import cpu_seconds, recordings

PAYLOAD_TYPE, SPEECH_RATE, OPUS_RATE, FRAME = 111, 16000, 48000, 960
ATTRIBUTES = f"rtpmap:{PAYLOAD_TYPE} opus/48000/2", f"fmtp:{PAYLOAD_TYPE} useinbandfec=1"
# Few calls take longer than many to have their code compiled.
SETTLE_FEW_SECONDS, SETTLE_MANY_SECONDS, SECONDS = 6, 3, 6
UAS_PORT, ECHO_PORT, CALLER_PORT, CONTROL_PORT = 5080, 40000, 5090, 5095
CALLS_A_SECOND, ON_TIME_MS, SO_TIMESTAMPNS = 100, 5, 35
NEAR_SPEECH, FAR_SPEECH = np.split(np.fromfile(os.environ["SPEECH"], "<i2"), 2)


def native_opus(action, data):
    return subprocess.run(
        [os.environ["NATIVE_OPUS"], action], input=data, capture_output=True, check=True
    ).stdout


def far_packets():
    factor = OPUS_RATE // SPEECH_RATE
    samples = factor * np.fft.irfft(np.fft.rfft(FAR_SPEECH), factor * len(FAR_SPEECH))
    stream, packets = native_opus("encode", samples.clip(-32768, 32767).astype("<i2").tobytes()), []
    while stream:
        packets.append(stream[1 : 1 + stream[0]])
        stream = stream[1 + stream[0] :]
    return packets


def envelope(samples, rate):
    step = rate // 100
    return samples[: len(samples) // step * step].reshape(-1, step).std(axis=1)


def is_part_of(heard, rate, speech):
    """Whether the loudness of `heard` rises and falls as that of some part of the looped speech does."""
    piece, whole = envelope(heard, rate), np.tile(envelope(speech, SPEECH_RATE), 2)
    places = np.lib.stride_tricks.sliding_window_view(whole, len(piece))
    likeness = (places @ (piece - piece.mean())) / (len(piece) * places.std(axis=1) * piece.std() + 1e-9)
    return len(piece) >= 150 and likeness.max() > 0.85


def check_speech(payloads):
    decoded = native_opus("decode", b"".join(bytes([len(payload)]) + payload for payload in payloads))
    check(is_part_of(np.frombuffer(decoded, "<i2"), OPUS_RATE, NEAR_SPEECH), "a call did not send the speech")


def write_speech(path):
    with wave.open(path, "wb") as f:
        f.setparams((1, 2, SPEECH_RATE, 0, "NONE", ""))
        f.writeframes(NEAR_SPEECH.tobytes())


def through_rakia(rig, count):
    """The handler's CPU, while each call sends speech and records the far end's."""
    packets = far_packets()

    def talk(leg):
        while leg.started and not leg.ended and leg.seq < 50 * (now() - leg.started):
            header = struct.pack("!BBHII", 0x80, PAYLOAD_TYPE, leg.seq, FRAME * leg.seq, 0xFA12)
            leg.rtp.sendto(
                header + packets[(leg.seq + 70 * leg.far.legs.index(leg)) % len(packets)], leg.peer
            )
            leg.seq += 1

    rakia_call.Leg.talk = talk
    write_speech(rig.play)
    calls = [rig.dial(formats=str(PAYLOAD_TYPE), attributes=ATTRIBUTES) for _ in range(count)]
    for call in calls:
        call.accept()
    rig.attach(*calls)
    for call in calls:
        call.wait_active(10)
    pause(SETTLE_FEW_SECONDS)
    start, before = now(), cpu_seconds(rig.handler.pid)
    pause(SECONDS)
    cpu, end = cpu_seconds(rig.handler.pid) - before, now()
    rig.finish(*calls)
    for call, heard in zip(calls, recordings(rig, count)):
        sent = [packet.payload for packet in call.leg.since(start) if packet.time < end]
        check(len(sent) > 0.95 * 50 * SECONDS, "a call sent too little")
        check_speech(sent)
        check(is_part_of(heard[-3 * RATE : -RATE], RATE, FAR_SPEECH), "a call did not hear the far end")
    return json.dumps({"cpuPercent": 100 * cpu / (end - start) / count})


class EchoServer:
    """Answers every call with Opus, sends each packet back, and notes when it came by the kernel's clock."""

    def __init__(self):
        self.sip, self.rtp, self.rtcp = (udp((IP, port)) for port in (UAS_PORT, ECHO_PORT, ECHO_PORT + 1))
        self.rtp.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.rtp.setblocking(False)
        for sock in (self.sip, self.rtp):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.arrivals = []

    def serve(self, seconds, until=lambda: False):
        deadline = now() + seconds
        while now() < deadline and not until():
            if self.sip in select.select([self.sip, self.rtp], [], [], 0.05)[0]:
                self.answer(*self.sip.recvfrom(65536))
            for _ in range(100):
                try:
                    data, ((_, _, stamp),), _, source = self.rtp.recvmsg(2048, 64)
                except BlockingIOError:
                    break
                self.arrivals.append((source, stamp, data))
                self.rtp.sendto(data[:8] + b"echo" + data[12:], source)

    def answer(self, data, source):
        request = Message(data.decode())
        if request.method == "ACK":
            return
        headers = {name: request.headers[name.lower()] for name in ("Via", "From", "To", "Call-ID", "CSeq")}
        headers["To"] += "" if "tag=" in headers["To"] else ";tag=far"
        body = ""
        if request.method == "INVITE":
            number = re.search(r"rtpmap:(\d+) opus", request.body)[1]
            lines = ["v=0", f"o=far 1 1 IN IP4 {IP}", "s=-", f"c=IN IP4 {IP}", "t=0 0"]
            lines += [f"m=audio {ECHO_PORT} RTP/AVP {number}"]
            lines += ["a=" + each.replace(str(PAYLOAD_TYPE), number) for each in ATTRIBUTES]
            body = "".join(line + "\r\n" for line in lines)
            headers.update({"Contact": f"<sip:far@{IP}:{UAS_PORT}>", "Content-Type": "application/sdp"})
        head = [f"{name}: {value}" for name, value in {**headers, "Content-Length": len(body)}.items()]
        self.sip.sendto("\r\n".join(["SIP/2.0 200 OK", *head, "", body]).encode(), source)

    def streams(self):
        """What each call has sent since this was last asked: times of arrival, and packets."""
        streams = collections.defaultdict(list)
        for source, stamp, data in self.arrivals:
            seconds, nanoseconds = struct.unpack("ll", stamp)
            streams[source].append((1e3 * seconds + nanoseconds / 1e6, data))
        return streams.values()


def lateness_ms(stream):
    """A packet is as late as its arrival, less its timestamp, is above the least of its stream."""
    stamps = np.array([int.from_bytes(data[4:8], "big") for _, data in stream])
    offsets = np.array([at for at, _ in stream]) - (stamps - stamps[0]) % 2**32 / (OPUS_RATE / 1000)
    return offsets - offsets.min()


def start_baresip(rig, pinned, uri):
    """Returns what places one more call."""
    config = [
        f"sip_listen {IP}:{CALLER_PORT}",
        f"net_interface {IP}",
        "dns_server 127.0.0.1:9",
        "call_max_calls 1000",
        "rtp_ports 10000-30000",
        f"audio_source aufile,{rig.play}",
        f"ausrc_srate {SPEECH_RATE}",
        "audio_player aubridge,speaker",
        "audio_alert aubridge,alert",
        *("opus_stereo no", "opus_sprop_stereo no", "opus_bitrate 32000", "opus_application voip"),
        f"ctrl_tcp_listen 127.0.0.1:{CONTROL_PORT}",
        "module_path /usr/lib/baresip/modules",
        *(f"module {name}.so" for name in ("opus", "aufile", "aubridge")),
        "module_tmp account.so",
        *(f"module_app {name}.so" for name in ("menu", "ctrl_tcp")),
    ]
    for name, text in {"config": "\n".join(config), "accounts": f"<sip:near@{IP}>;regint=0"}.items():
        with open(f"{rig.dir}/{name}", "w") as f:
            print(text, file=f)
    rig.handler = rig.spawn(
        "handler", [*pinned, "stdbuf", "-oL", "baresip", "-4", "-f", rig.dir, "-p", rig.dir]
    )
    wait("baresip", lambda: "baresip is ready" in open(f"{rig.dir}/handler.log").read())
    control = socket.create_connection(("127.0.0.1", CONTROL_PORT))
    command = json.dumps({"command": "dial", "params": uri})
    return lambda: control.sendall(f"{len(command)}:{command},".encode())


def campaign(rig, count):
    """`call --count` or baresip on one core, and all else on the other. A call counts if it sent all its packets."""
    first, *_, core = sorted(os.sched_getaffinity(0))
    for pid in (0, *(child.pid for child in rig.children)):
        os.sched_setaffinity(pid, {first})
    write_speech(rig.play)
    server, pinned, uri = EchoServer(), ["taskset", "-c", str(core)], f"sip:far@{IP}:{UAS_PORT}"
    ramp_seconds = count / CALLS_A_SECOND
    if rig.template == "baresip":
        dial = start_baresip(rig, pinned, uri)
        for _ in range(count):
            dial()
            server.serve(1 / CALLS_A_SECOND)
    else:
        flags = f"--count {count} --rate {CALLS_A_SECOND} --play {rig.play} --expect-audio --address {IP}"
        duration = ramp_seconds + SETTLE_MANY_SECONDS + SECONDS + 1
        command = f"{rig.template} call {uri} {flags} --duration {duration}"
        rig.handler = rig.spawn("handler", pinned + shlex.split(command))
        server.serve(ramp_seconds)
    server.serve(SETTLE_MANY_SECONDS)
    server.arrivals.clear()
    start, before = now(), cpu_seconds(rig.handler.pid)
    server.serve(SECONDS)
    cpu, seconds = cpu_seconds(rig.handler.pid) - before, now() - start
    streams = list(server.streams())
    check(streams, "no call sent anything")
    whole = [stream for stream in streams if len(stream) >= 0.98 * 50 * seconds]
    for stream in whole[:: 1 + count // 10] if len(whole) == count else []:
        check_speech([data[12:] for _, data in stream])
    if rig.template != "baresip":
        server.serve(ramp_seconds + 10, lambda: rig.handler.poll() is not None)
        if rig.handler.poll() != 0:
            whole = []
            ending = open(f"{rig.dir}/handler.log").readlines()[-10:]
            print(f"the caller's exit status is {rig.handler.poll()}:\n", *ending, file=sys.stderr)
    on_time = np.concatenate([lateness_ms(stream) for stream in streams]) <= ON_TIME_MS
    figures = {"calls": len(whole), "onTimePercent": 100 * on_time.mean()}
    return json.dumps({**figures, "cpuPercent": 100 * cpu / seconds / count})


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, 2 * [resource.getrlimit(resource.RLIMIT_NOFILE)[1]])
    count = int(sys.argv[sys.argv.index("--calls") + 1])
    rakia_call.SCENARIOS.update(
        rakia=lambda rig: through_rakia(rig, count), campaign=lambda rig: campaign(rig, count)
    )
    sys.exit(rakia_call.main())
