-- What the runner calls for an update.

-- name: update
select {{ own.update }}({{ full_run }}) as report;

-- name: solve_again
select {{ own.solve_again }}({{ report | json }}) as report;
