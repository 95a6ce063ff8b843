rule geojson:
    """Write the feeder's parts with their figures, for a GIS."""
    input:
        tables=geojson_tables,
        plan=planned(
            "geojson",
            crs=plan.inputs.source.crs,
            tables=GEOJSON_TABLES,
            notes=GEOJSON_NOTES,
        ),
    output:
        geojson=folder.geojson,
    log:
        log_of("geojson"),
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)
