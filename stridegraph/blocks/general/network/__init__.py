"""Small neural networks: their file, the instructions that they become, and the block that runs those."""
