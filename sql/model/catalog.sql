-- The catalog: one row per model, with its settings, coupling and sizes.

-- name: lock
-- Writers of one model take turns. Readers, and writers of other models, never wait for this.
select
    current_setting('transaction_read_only') = 'on' as read_only,
    pg_advisory_xact_lock(hashtext({{ schema | string }}), hashtext({{ name }})) as locked;

-- name: try_lock
select pg_try_advisory_xact_lock(hashtext({{ schema | string }}), hashtext({{ name }}));

-- name: find
select to_jsonb(model) as fields from {{ models }} as model where name = coalesce({{ name }}, name) order by name;

-- name: save
insert into {{ models }}
select * from jsonb_populate_record(null::{{ models }}, {{ fields | json }})
on conflict (name) do update set
{% for field in fields | map('identifier') %}{{ field }} = excluded.{{ field }}{{ comma(loop) }}{% endfor %};

-- name: save_spectra
update {{ models }} set spectra = {{ spectra | json }}
where name = {{ name }} and revision = {{ revision }};

-- name: forget
delete from {{ models }} where name = {{ name }};
{% for table in (queue, schedules, jobs, shared.service) %}delete from {{ table }} where model = {{ name }};{% endfor %}

-- name: check_unchanged
-- An upgrade's script is written for the model as it was then.
do $$
begin
    perform pg_advisory_xact_lock(hashtext({{ schema | string }}), hashtext({{ name }}));
    if not exists (select 1 from {{ models }} where name = {{ name }} and sql_version = {{ was }}) then
        raise 'the model % has changed since this script was printed: print it again', {{ name }};
    end if;
end
$$;

-- name: save_format
update {{ models }} set format = {{ format }}, sql_version = {{ sql_version }} where name = {{ name }};
