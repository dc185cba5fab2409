# stridegraph run --graph controller_packet.yaml --duration 15 --device board=exec:build/controller_packet --expect settled
format: 1
extends: controller.yaml
description: The controller behind binary packets.
blocks:
  board:
    params: {protocol: packet, send_layout: "<2f", reply_layout: "<f", header: [0xAA, 0x55], checksum: crc16}
