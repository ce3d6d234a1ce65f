"""An instance from files

The field shares its instances as an MPS or LP file, with an AUX file that marks the follower. In this one, a
port leases berths and cranes, and a shipping line then chooses its calls by large and by small ships.

The same runs from the command line as `python -m crblea problem=mps problem.path=examples/port.lp
solver=frugal ranker=none`.
"""

from pathlib import Path

from crblea import minimize, read_mps

problem = read_mps(Path(__file__).with_name("port.lp"))

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
