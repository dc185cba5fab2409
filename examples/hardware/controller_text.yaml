# stridegraph run --graph controller_text.yaml --duration 15 --device board=exec:build/controller_text --expect settled
format: 1
extends: controller.yaml
description: The controller as an Arduino sketch that reads and prints lines.
blocks:
  board: {params: {protocol: text}}
