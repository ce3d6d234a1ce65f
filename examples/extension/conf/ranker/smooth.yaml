_target_: my_methods.Smooth
lr: 0.05
