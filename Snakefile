# A study, from its file to results/<name>/report.html. docs/study.md has the keys and the rules.
#
#   snakemake --cores 2                                  the paper's study
#   snakemake --cores 2 --configfile config/quick.yaml   another one
#   snakemake --cores 2 tails                            only the tail estimates
#   snakemake --cores 2 sizing                           only the sizing
#   snakemake --cores 2 plan                             only the plan

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/surrogate.smk"
include: "workflow/rules/tails.smk"
include: "workflow/rules/year.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/designs.smk"
include: "workflow/rules/sizing.smk"
include: "workflow/rules/gis.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/workbook.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.workbook.output,
        # Named, so that any of them is made again if it has been deleted.
        [folder.scenarios, folder.contingencies, folder.solutions],
        [folder.study, folder.provenance],
        tables(*plan.table_names),
        rules.figures.output,
        [folder.plan] if study.plan else [],
        [folder.geojson] if HAS_COORDINATES else [],
        lambda wildcards: [path for name in plan.solves for path in batches(name)],


onstart:
    console.begin()


onsuccess:
    console.finish()


onerror:
    console.fail(log)
