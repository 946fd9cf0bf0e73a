#!/usr/bin/python3
"""Adds the scenario `delay` to rakia_call.py: the time from the far end's mouth to the handler's ear.

The far end speaks sample k at k / RATE after its start, and sends it once its packet is full. The handler
records, at 8 kHz, into a named pipe. Each write is taken to start playing when it is read there, as it
would in a speaker with no buffer. Every 100 ms of the recording is then looked up in the far end's voice.
"""
import os
import sys
import threading

import numpy as np

sys.dont_write_bytecode = True
import rakia_call
from rakia_call import FAR_VOICE, RATE, check, locate, now, pause

WAV_HEADER_BYTES = 44
SECONDS = 6


def listen(path, writes):
    with open(path, "rb", buffering=0) as pipe:
        while data := pipe.read(65536):
            writes.append((now(), data))


def delay(rig):
    os.mkfifo(rig.record)
    writes = []
    threading.Thread(target=listen, args=(rig.record, writes), daemon=True).start()
    call, leg = rig.establish(rig.dial())
    pause(SECONDS)
    times, chunks = zip(*writes)
    rig.finish(call)

    heard = np.frombuffer(b"".join(chunks)[WAV_HEADER_BYTES:], "<i2")
    starts = (np.cumsum([0, *map(len, chunks[:-1])]) - WAV_HEADER_BYTES).clip(0) // 2
    delays = []
    for match in locate(heard, FAR_VOICE):
        write = np.searchsorted(starts, match.at, side="right") - 1
        played = times[write] + (match.at - starts[write]) / RATE
        delays.append(1000 * (played - leg.started - match.source / RATE))
    check(len(delays) >= 5 * SECONDS, f"only {len(delays) / 10} s of the voice were heard")
    return f"median {np.median(delays):.1f} ms"


if __name__ == "__main__":
    rakia_call.SCENARIOS["delay"] = delay
    sys.exit(rakia_call.main())
