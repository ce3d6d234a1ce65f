_target_: my_methods.Shrinking
