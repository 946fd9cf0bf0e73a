#!/usr/bin/python3
"""The measurements of the load benchmarks, as further scenarios of test/peers/rakia_call.py.

Each prints its figures as JSON after the verdict, and counts a call only if its audio arrived.
"""
import glob
import json
import os
import re
import resource
import shlex
import socket
import subprocess
import sys
import time
import types

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "../../test/peers"))
import numpy as np
import rakia_call
from rakia_call import BLOCK, FAR_VOICE, IP, RATE, TP, check, locate, now, pause, read_wav, wait

FAR_PORT, FLOOR_PORT = 20002, 30002
FAR_TICK_MS, FLOOR_TICK_MS = 1, 5
SECONDS = 4
CLIENT = TP + ".Client.tpmedia"
stock_load = rakia_call.load


def recordings(rig, count):
    return [read_wav(rig.record + (f".{index}" if index else "")) for index in range(count)]


def cpu_seconds(pid):
    """From the scheduler's own sums, which are far finer than the ticks in /proc/PID/stat."""
    return sum(int(open(path).read().split()[0]) for path in glob.glob(f"/proc/{pid}/task/*/schedstat")) / 1e9


def rss_mb(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", open(f"/proc/{pid}/status").read())[1]) / 1024


def load(rig, count):
    """The rig's own scenario, and then a look at each recording."""
    text = stock_load(rig, count)
    for heard in recordings(rig, count):
        check(
            len(heard) > 10 * RATE and locate(heard[8 * RATE :][: 3 * BLOCK], FAR_VOICE),
            "a call heard too little",
        )
    _, cpu, rss, _, _, last = map(float, re.findall(r"[\d.]*\d", text))
    return json.dumps({"cpuPercent": cpu, "rssMb": rss, "lastMs": last})


def brief(rig, count):
    """As `load`, with the finer clock that few calls need, and once the compiler is done with them."""
    calls = [rig.dial() for _ in range(count)]
    for call in calls:
        call.accept()
    rig.attach(*calls)
    for call in calls:
        call.wait_active(10)
    pause(8)
    start, before = now(), cpu_seconds(rig.handler.pid)
    pause(SECONDS)
    cpu, end = cpu_seconds(rig.handler.pid) - before, now()
    rig.finish(*calls)
    for call, heard in zip(calls, recordings(rig, count)):
        check(
            sum(p.time < end for p in call.leg.since(start)) > 0.95 * 50 * SECONDS, "a call sent too little"
        )
        check(locate(heard[4 * RATE :][: 3 * BLOCK], FAR_VOICE), "a call heard too little")
    return json.dumps({"cpuPercent": 100 * cpu / (end - start) / count})


def first_rtp_ms(rig, begin):
    call = rig.dial()
    call.accept()
    pause(0.05)
    started = now()
    begin(call)
    call.wait_active()
    return call, (call.leg.packets[0].time - started) * 1000


def spawn(rig):
    call, first_ms = first_rtp_ms(rig, rig.attach)
    pause(0.5)
    rss = rss_mb(rig.handler.pid)
    rig.finish(call)
    check(rig.heard(), "the call heard nothing")
    return json.dumps({"firstMs": first_ms, "rssMb": rss})


def warm(rig):
    """From HandleChannels to the first RTP, for the first call of an idle `handle` and for the next ones."""
    rig.handler = rig.spawn("handler", shlex.split(rig.template.format(play=rig.play, record=rig.record)))
    wait("the handler", lambda: rig.bus.name_has_owner(CLIENT))
    client = rig.bus.get_object(CLIENT, "/" + CLIENT.replace(".", "/"), introspect=False)
    pause(0.3)

    def hand_over(call):
        arguments = "/", rig.connection.object_path, [(call.path, {})], [], 0, {}
        client.HandleChannels(
            *arguments, signature="ooa(oa{sv})aota{sv}", dbus_interface=TP + ".Client.Handler"
        )

    first_ms, *later_ms = [first_rtp_ms(rig, hand_over)[1] for _ in range(6)]
    # As at the end of a session, which is when it stores its compiled code.
    rig.handler.terminate()
    wait("the handler to exit", lambda: rig.handler.poll() is not None)
    return json.dumps({"firstMs": first_ms, "laterMs": np.median(later_ms)})


class FarMedia:
    """paced-rtp.c as the far end. From now on all but what is measured runs on the first core."""

    def __init__(self, rig, count):
        first, *_, self.core = sorted(os.sched_getaffinity(0))
        argv = [
            "taskset",
            "-c",
            str(first),
            os.environ["PACED_RTP"],
            IP,
            str(FAR_PORT),
            str(count),
            str(FAR_TICK_MS),
        ]
        self.count = count
        self.process = subprocess.Popen(
            argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
        )
        for pid in (0, *(child.pid for child in rig.children)):
            os.sched_setaffinity(pid, {first})
        rig.children.append(self.process)
        self.report()

    def report(self):
        print(file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def measure(self, pid, settle_seconds):
        wait("every call's RTP", lambda: self.report()["started"] == self.count, 25)
        pause(settle_seconds)
        self.report()
        start, before = now(), cpu_seconds(pid)
        time.sleep(SECONDS)
        cpu, result = (cpu_seconds(pid) - before) / (now() - start), self.report()
        return {
            "calls": result["heard"],
            "cpuPercent": 100 * cpu / max(1, result["heard"]),
            "rssMb": rss_mb(pid),
            "onTimePercent": result["onTimePercent"],
        }


def answer_sip_only(far):
    far.sip.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    while True:
        if (data := far.sip.recv(65536)).strip():
            far.on_sip(data.decode())


def paced(rig, count):
    """Our handler with --json, on one core, facing a far end that is quick enough for thousands of calls."""
    far = FarMedia(rig, count)

    def leave_to_far_media(leg, ip):
        port = FAR_PORT + 2 * len(leg.far.legs)
        leg.rtp = types.SimpleNamespace(getsockname=lambda: (ip, port))

    rakia_call.Leg.bind = leave_to_far_media
    calls = [rig.dial() for _ in range(count)]
    for call in calls:
        call.accept()
    rig.template = f"taskset -c {far.core} {rig.template}"
    rig.attach(*calls)
    figures = far.measure(rig.handler.pid, settle_seconds=4)
    for call in calls:
        call.close()
    wait("the handler to exit", lambda: rig.handler.poll() is not None, 60)
    reports = json.loads(open(f"{rig.dir}/handler.log").readlines()[-1])["calls"]
    received = [report["streams"][0]["received"] for report in reports]
    heard = sum(each["audibleMs"] - each["concealedMs"] >= 1000 * SECONDS for each in received)
    figures["calls"] = min(figures["calls"], heard)
    return json.dumps(figures)


def floor(rig, count):
    """In the handler's place, a program that takes the arguments of paced-rtp."""
    far = FarMedia(rig, count)
    argv = [
        "taskset",
        "-c",
        far.core,
        *shlex.split(rig.template),
        IP,
        FLOOR_PORT,
        count,
        FLOOR_TICK_MS,
        FAR_PORT,
    ]
    rig.children.append(subprocess.Popen(list(map(str, argv)), stdin=subprocess.PIPE, start_new_session=True))
    return json.dumps(far.measure(rig.children[-1].pid, settle_seconds=1))


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, 2 * [resource.getrlimit(resource.RLIMIT_NOFILE)[1]])
    count = int(sys.argv[sys.argv.index("--calls") + 1])
    rakia_call.load = load
    rakia_call.SCENARIOS.update(
        spawn=spawn,
        brief=lambda rig: brief(rig, count),
        warm=warm,
        paced=lambda rig: paced(rig, count),
        floor=lambda rig: floor(rig, count),
    )
    if "paced" in sys.argv:
        rakia_call.FarEnd.run = answer_sip_only
    sys.exit(rakia_call.main())
