"""Runs solves in worker processes, because only a process can be stopped at any moment.

In the server's process, which loads no solver, `dispatcher` admits a job through an `admission` queue, takes
a worker from the `pool`, and supervises it. The pool gets new workers from `fork_server`.

The fork server's process runs `__main__`. Each worker that it forks runs `worker_loop`, which calls the
solvers through `jobs`. The processes exchange `protocol` over a `channel`.
"""
