"""ARM without a board: the real runtimes under qemu-user, for correctness and instruction counts."""
