# Snakemake applies this profile by itself.
keep-going: true # one failed job does not cost the others
rerun-incomplete: true # carry on after Ctrl-C or a kill
