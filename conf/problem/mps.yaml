# An instance in the format of MibS: problem=mps problem.path=model.mps
_target_: crblea.read_mps
path: ??? # the MPS or LP file, which may be gzipped
aux: null # its AUX file; null: the .aux or .txt beside it
