# Your own problem: problem=file problem.path=my_problem.py
_target_: crblea.experiment.problem_file.load_problem
path: ??? # the Python file
variable: null # the Problem in it, or a function that returns one; null: `problem`, or the only one
