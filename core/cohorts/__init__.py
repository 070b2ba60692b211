"""From a table and a study design to a cohort."""
