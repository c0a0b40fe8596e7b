-- A source of labels or priors as rows (node, class[, belief][, time]), whatever form it has.
-- These run under the user's search_path, and therefore qualify every name.

{% set time %}{% if reading.time %}, given.{{ reading.time.column | identifier }}{% endif %}{% endset %}

-- name: labels
-- With label_as, every row that is not unlabelled has that class, unless its own is among those kept.
(
    select given.{{ columns[0] }} as dbbp_node,
        {% if columns[1:] %}
        {% set class %}given.{{ columns[1] }}::pg_catalog.text{% endset %}
        case when pg_catalog.lower({{ class }} collate pg_catalog."C") operator(pg_catalog.<>) all({{ reading.unlabelled }}::pg_catalog.text []) -- noqa: RF01
            {% if reading.verdicts %}
            then {{ dict(reading.verdicts) | json }}::pg_catalog.jsonb operator(pg_catalog.->>) pg_catalog.lower({{ class }} collate pg_catalog."C") -- noqa: RF01
            {% else %}
            then coalesce(case when {{ class }} operator(pg_catalog.<>) all({{ kept }}::pg_catalog.text []) then {{ reading.label_as }}::pg_catalog.text end, {{ class }}) -- noqa: RF01
            {% endif %}
        end
        {% else %}
        {{ reading.label_as }}::pg_catalog.text
        {% endif %} as dbbp_class
        {% for column in columns[2:] %}, given.{{ column }} as dbbp_belief{% endfor %} {{ time }}
    from {{ relation }} as given
)

-- name: priors
-- A column for each class. An empty score is none.
(
    select given.{{ columns[0] }} as dbbp_node, scores.class as dbbp_class, scores.belief as dbbp_belief {{ time }}
    from {{ relation }} as given
    cross join lateral (
        select pg_catalog.unnest({{ reading.classes }}::pg_catalog.text []) as class, pg_catalog.unnest(array[
            {% for column in columns[1:] %}given.{{ column }}::pg_catalog.{{ 'float8' if reading.is_float else 'text' }}{{ comma(loop) }}{% endfor %}
        ]) as belief
    ) as scores
    where scores.belief is not null
)
