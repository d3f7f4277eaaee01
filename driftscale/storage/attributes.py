"""The names of the attributes that code reads back from our own results."""

KIND = "driftscale_store"  # Marks what we wrote, and says what it is.
LOCATED = "located observations"  # The kind of what `locate` makes.
SEPARATED = "separated"  # Marks trajectories with their parts.
SOURCES = "source_names"  # The first inputs of the analysis, as a list in JSON.
AWAITING_RATES = "awaiting_rates"  # Marks a store in the moments between its old rates and its new.
UNJUDGED_LATITUDE = "not_judged_within_latitude"  # Of the rates, and of an atlas.
FDR_LIMIT = "max_false_discovery_rate"  # Of a product, if it has such a limit.
ALTIMETRY = "altimetry"  # Of a matched atlas: the files, as JSON.
NOT_MATCHED = "not_matched"  # Says why a run could make no match.
COMPLETENESS = "completeness"  # The kind of that result, and the rates' attribute that has it.
AXIS_SIZES = "axis_sizes"  # Of a climatology as it was made, in JSON, to tell if it has been cut.
DATES = ("time_coverage_start", "time_coverage_end")  # Of what a result counts.
WEIGHTS = "vortex_weights"  # How a climatology's vortices were weighted, in words.
DIGEST = "driftscale_digest"  # Of a store as it was published, and on the rates, as it was judged.
PROVENANCE = "driftscale_provenance"  # The steps that made a result, as a list in JSON.

# These say how a result came about, and not what it holds.
NOTES = {
    "history",
    "source",
    "driftscale_version",
    SOURCES,
    AWAITING_RATES,
    COMPLETENESS,
    DIGEST,
    PROVENANCE,
}
