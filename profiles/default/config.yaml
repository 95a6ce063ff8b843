# Snakemake applies this profile by itself.
keep-going: true # one failed job does not cost the others
rerun-incomplete: true # carry on after Ctrl-C or a kill
scheduler: greedy # the default starts a solver each time that it picks a job
force-use-threads: true # each job has a process of its own anyway, which starts far sooner than Snakemake's

# Profiles are the one thing that Snakemake reads before the study file, so that file is checked from here.
__use_yte__: true
__definitions__:
  - import sys, gridtail.project; gridtail.project.refuse_bad_study_files(sys.argv[1:])
