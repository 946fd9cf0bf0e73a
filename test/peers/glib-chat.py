"""A chat program on telepathy-glib. Mission Control hands it a text channel; it answers the first message, waits
for the report on that, and prints what it saw as JSON."""

import json

import gi

gi.require_version("TelepathyGLib", "0.12")
from gi.repository import GLib, TelepathyGLib as Tp  # noqa: E402

loop = GLib.MainLoop()
seen = {}


def take(channel, message):
    if message.is_delivery_report():
        status = message.dup_part(0).unpack()["delivery-status"]
        seen["report"] = "delivered" if status == Tp.DeliveryStatus.DELIVERED else status
        channel.ack_message_async(message, lambda *_: loop.quit(), None)
        return
    text, _flags = message.to_text()
    seen.update({"from": Tp.SignalledMessage.get_sender(message).get_identifier(), "text": text})
    channel.ack_message_async(message, lambda _, result, *rest: channel.ack_message_finish(result), None)
    reply = Tp.ClientMessage.new_text(Tp.ChannelTextMessageType.NORMAL, "you said: " + text)
    flags = Tp.MessageSendingFlags.DELIVERY
    channel.send_message_async(
        reply, flags, lambda _, result, *rest: channel.send_message_finish(result), None
    )


def handle(_handler, _account, _connection, channels, _requests, _time, context, _data):
    (channel,) = channels
    assert channel.is_prepared(Tp.TextChannel.get_feature_quark_incoming_messages())
    channel.connect("message-received", take)
    for message in channel.dup_pending_messages():
        take(channel, message)
    context.accept()


handler = Tp.SimpleHandler.new_with_am(Tp.AccountManager.dup(), False, False, "Chat", False, handle, None)
handler.add_handler_filter(
    {Tp.PROP_CHANNEL_CHANNEL_TYPE: Tp.IFACE_CHANNEL_TYPE_TEXT, Tp.PROP_CHANNEL_TARGET_HANDLE_TYPE: 1}
)
handler.register()
GLib.timeout_add(300, lambda: print("ready", flush=True))
loop.run()
print(json.dumps(seen))
