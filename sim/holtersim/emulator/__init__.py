"""`python -m holtersim.emulator`, and the names that `holtersim.board` had in the release 0.1."""
