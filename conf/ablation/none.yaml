# @package ranker
# The whole method, for sweeps such as +ablation=none,v1,v2.
{}
