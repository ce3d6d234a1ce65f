# Your own problem: problem=file problem.path=my_problem.py
_target_: crblea.experiment.problem_file.load_problem
