"""From files, as portals and pipelines write them, to a cohort."""
