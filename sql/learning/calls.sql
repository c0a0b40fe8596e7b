-- What the runner calls to learn multipliers.

-- name: try_multipliers
select * from {{ own.try_multipliers }}({{ multipliers }}::float8 [], {{ class_name }}, {{ strength }}, {{ rounds }}, {{ most }});
