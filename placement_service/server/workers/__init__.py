"""Solves run in processes of their own, because only a process can be stopped at any moment.

The server's side is `pool`, `lane`, `worker` and `nursery`. It loads no solver. The other side is `__main__`,
which forks, `terrains` and `work`. They exchange the types of `messages`.
"""
