"""The codec that a device block's parameters describe."""

from typing import cast

from stridegraph.blocks.general.hardware import Device
from stridegraph.devices.links.codec import Codec
from stridegraph.devices.links.frames import FrameCodec
from stridegraph.devices.links.packets import PacketCodec
from stridegraph.devices.links.port import Port
from stridegraph.devices.links.text import TextCodec
from stridegraph.errors import InputError


def codec_for(block: Device, address: str, port: Port, is_clock: bool) -> Codec:
    if (block.protocol == "can") != address.startswith("can:"):
        raise InputError("`protocol: can` and an address of the form can:INTERFACE:CHANNEL go together")
    if block.protocol == "frames":
        return FrameCodec(block.send_count, block.reply_count)
    if block.protocol == "text":
        return TextCodec(block.send_count, block.reply_count, block.decimals, port.datagrams)
    if block.protocol == "packet":
        header, reply_header, footer = (bytes(map(int, it)) for it in (block.header, block.reply_header, block.footer))
        layouts = block.send_layout, block.reply_layout
        return PacketCodec(layouts, (header, reply_header or header), block.checksum, footer, port.datagrams)
    from stridegraph.devices.links.can_bus import CanCodec, CanPort

    codec = CanCodec(block.dbc, block.dbc.text, block.send_signals, block.reply_signals, block.unasked and not is_clock)
    cast(CanPort, port).needs_fd = codec.needs_fd
    return codec
