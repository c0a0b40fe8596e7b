-- A source of labels or priors as rows (node, class[, belief]), whatever form it has.
-- These run under the user's search_path, and therefore qualify every name.

-- name: labels
-- With label_as, every row that is not unlabelled has that class.
(
    select given.{{ columns[0] }} as node,
        {% if columns[1:] %}
        {% set class %}given.{{ columns[1] }}::pg_catalog.text{% endset %}
        case when pg_catalog.lower({{ class }} collate pg_catalog."C") operator(pg_catalog.<>) all({{ unlabelled }}::pg_catalog.text []) -- noqa: RF01
            then coalesce({{ label_as }}::pg_catalog.text, {{ class }})
        end
        {% else %}
        {{ label_as }}::pg_catalog.text
        {% endif %} as class
        {% for column in columns[2:] %}, given.{{ column }} as belief{% endfor %}
    from {{ relation }} as given
)

-- name: priors
-- A column for each class. An empty score is none.
(
    select given.{{ columns[0] }} as node, scores.class, scores.belief
    from {{ relation }} as given
    cross join lateral (
        select pg_catalog.unnest({{ class_names }}::pg_catalog.text []) as class, pg_catalog.unnest(array[
            {% for column in columns[1:] %}given.{{ column }}::pg_catalog.{{ number_type }}{{ comma(loop) }}{% endfor %}
        ]) as belief
    ) as scores
    where scores.belief is not null
)
