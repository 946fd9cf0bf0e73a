"""Calls that Mission Control dispatches, with the far end and the audio checks of rakia_call.py.

  mission_control.py sofiasip|tpmedia COMMAND...

COMMAND runs telepathy-media. With sofiasip (rakia), `handle` is started by hand; with tpmedia, `install` is
run and the bus starts everything. An outgoing call must carry audio both ways. An incoming one must only ring.
"""
import os
import shutil
import subprocess
import sys
import tempfile
import wave

import dbus

import rakia_call as rig_module
from rakia_call import CALL, IP, TP, check, pause, wait

SERVICES = "/usr/share/dbus-1/services"


def start_desktop(rig):
    """A bus that starts only Mission Control, rakia and what `install` writes, and a home of its own."""
    services = f"{rig.dir}/data/dbus-1/services"
    os.makedirs(services)
    for name in "AccountManager", "MissionControl5", "ConnectionManager.sofiasip":
        shutil.copy(f"{SERVICES}/{TP}.{name}.service", services)
    with open(f"{rig.dir}/bus.conf", "w") as f:
        f.write(
            (rig_module.BUS_CONFIG % rig.dir).replace(
                "<policy", f"<servicedir>{services}</servicedir><policy"
            )
        )
    with wave.open(rig.play, "wb") as f:
        f.setparams((1, 2, rig_module.RATE, 0, "NONE", ""))
        f.writeframes(rig_module.NEAR_VOICE.astype("<i2").tobytes())
    address = f"unix:path={rig.dir}/bus"
    os.environ.update(
        HOME=rig.dir,
        XDG_DATA_HOME=f"{rig.dir}/data",
        XDG_CACHE_HOME=f"{rig.dir}/cache",
        XDG_CONFIG_HOME=f"{rig.dir}/config",
        DBUS_SESSION_BUS_ADDRESS=address,
        DBUS_SYSTEM_BUS_ADDRESS=address,
        GIO_USE_NETWORK_MONITOR="base",
        GSETTINGS_BACKEND="memory",
    )
    rig.spawn("bus", ["dbus-daemon", "--nofork", "--print-address", f"--config-file={rig.dir}/bus.conf"])
    wait("the bus", lambda: address in open(f"{rig.dir}/bus.log").read(), 15)
    rig.bus = dbus.bus.BusConnection(address, mainloop=dbus.mainloop.glib.DBusGMainLoop())
    rig.bus.add_signal_receiver(
        lambda *args, path, member: rig.signals.append((path, member, args)),
        path_keyword="path",
        member_keyword="member",
    )
    rig.far = rig_module.FarEnd(open(f"{rig.dir}/sip.log", "w"))
    rig.far.start()


def mc_tool(*args):
    return subprocess.run(
        ["mc-tool", *args], check=True, text=True, stdout=subprocess.PIPE, timeout=30
    ).stdout.strip()


def sign_in(rig, manager):
    account = mc_tool(
        "add",
        f"{manager}/sip",
        "test",
        f"string:account=near@{IP}",
        "string:password=unused",
        "string:transport=udp",
        f"string:proxy-host={IP}",
        "uint:port=5060",
        f"string:local-ip-address={IP}",
        "uint:local-port=5070",
        "bool:discover-stun=false",
        "bool:discover-binding=false",
        "string:keepalive-mechanism=off",
    )
    mc_tool("enable", account)
    mc_tool("request", account, "available")
    path = wait(
        "registration", lambda: [s[0] for s in rig.signals if s[1] == "StatusChanged" and s[2][0] == 0], 20
    )[0]
    rig.bus_name = path[1:].replace("/", ".")
    return f"/org/freedesktop/Telepathy/Account/{account}"


def call_out(rig, account):
    leg = rig_module.Leg(rig.far, "far")
    dispatcher = TP + ".ChannelDispatcher"
    wanted = {
        TP + ".Channel.ChannelType": CALL,
        TP + ".Channel.TargetHandleType": dbus.UInt32(1),
        TP + ".Channel.TargetID": leg.uri,
        CALL + ".InitialAudio": True,
    }
    request = rig.bus.call_blocking(
        dispatcher,
        "/" + dispatcher.replace(".", "/"),
        dispatcher,
        "CreateChannel",
        "oa{sv}xs",
        (account, wanted, 0, ""),
    )
    rig.bus.call_blocking(dispatcher, request, TP + ".ChannelRequest", "Proceed", "", ())
    wait("the first RTP packet", lambda: leg.packets, 20)
    pause(3)
    leg.request("BYE")
    leg.ended = True
    wait("the handler to close the channel", lambda: any(s[1] == "Closed" for s in rig.signals), 10)
    wait("the recording", lambda: len(rig_module.read_wav(rig.record)) > 2.5 * rig_module.RATE)
    return f"{rig_module.check_sent(leg.packets, rig_module.PCMU, 3)}, {rig_module.check_audio('heard', rig.heard(), 3)}"


def ring_unasked(rig):
    call = rig.ring()
    locally_ringing = 2
    wait(
        "the handler to let it ring",
        lambda: any(s[1] & locally_ringing for s in call.signals("CallStateChanged")),
        10,
    )
    pause(0.5)
    check(call.leg.status is None and not call.leg.packets, "a call that nobody approved was answered")


def main(manager, *command):
    rig_module.enter_namespace()
    with tempfile.TemporaryDirectory(
        prefix="it's a folder "
    ) as odd, tempfile.TemporaryDirectory() as scratch:
        rig = rig_module.Rig(scratch, "")
        rig.record = f"{odd}/heard \\ $HOME.wav"
        audio = ["--play", rig.play, "--record", rig.record]
        try:
            start_desktop(rig)
            if manager == "tpmedia":
                subprocess.run([*command, "install", *audio], check=True, stdout=subprocess.DEVNULL)
            else:
                rig.spawn("handler", [*command, "handle", *audio])
                wait("the handler", lambda: rig.bus.name_has_owner(TP + ".Client.tpmedia"), 15)
            figures = call_out(rig, sign_in(rig, manager))
            ring_unasked(rig)
            print(f"PASS {figures}")
        except (rig_module.Failure, dbus.DBusException, subprocess.SubprocessError) as e:
            print(f"FAIL {e}\n{open(f'{scratch}/bus.log').read()}")
        finally:
            rig.stop()


main(*sys.argv[1:])
