# It knows the optimum, so it is a yardstick for the audit and no method.
_target_: scripts.study.ceiling.Ceiling
