"""A sweep under the start method of Windows and macOS. It must be a script of its own."""

import multiprocessing

import symdode as sd

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    problem = sd.named_problem("case-i")
    serial, spawned = (sd.convergence(problem, N=[4, 6, 8], mu=1.5, dps=20, jobs=n) for n in (1, 2))
    assert spawned.rows == serial.rows and len(spawned.rows) == 3
    assert not any(row.get("failure") for row in spawned.rows)
    print(spawned)
