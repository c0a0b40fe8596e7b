-- What the runner calls to apply a batch.

-- name: update
select {{ own.update }}({{ full_run }}, {{ in_memory }}) as report;

-- name: close_update
select {{ own.close_update }}({{ report | json }}) as report;

-- name: prior_range
select min(belief) as lowest, max(belief) as highest from {{ own.batch_priors }} where batch = txid_current();
