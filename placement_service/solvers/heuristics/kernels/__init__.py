"""The compiled inner loops of `rec` and `mcts`."""
