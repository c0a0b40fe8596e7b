"""A model in a TOML file, and flags that are given twice."""

import json

import pytest

from dbbp import InputError, Table

pytestmark = pytest.mark.portable

CONFIG = """\
method = "sbp"
coupling = "homophily"

[[edges]]
name = "pays"
table = "shop.payments"
columns = ["payer", "payee"]
where = "amount > 0"

[[edges]]
file = "logins.csv"
kinds = ["account", "device"]
multiplier = 0.5

[labels]
table = "shop.chargebacks"
columns = ["account"]
kind = "account"
class = "fraud"
"""


@pytest.fixture
def config(sql, tmp_path):
    sql("""create schema shop;
        create table shop.payments (payer int, payee int, amount int);
        insert into shop.payments values (1, 2, 5), (1, 3, -5);
        create table shop.chargebacks as select 1 as account;
        create table shop.reviews as select 2 as id""")
    (tmp_path / "model").mkdir()
    (tmp_path / "model/logins.csv").write_text("source,target\n2,1\n4,1\n")
    (tmp_path / "model/shop.toml").write_text(CONFIG)
    return tmp_path / "model/shop.toml"


@pytest.mark.slow
def test_a_config_is_a_run_and_flags_override_it(config, cli, client, sql):
    cli("run", "--config", "model/shop.toml", "--multiplier", "pays=2")
    assert sql("select * from dbbp.default_geodesic order by 1") == [(1, 0), (2, 1), (4, 3)]
    info = json.loads(cli("info", "--format", "json").stdout)
    assert (info["key_type"], info["kinds"]) == ("int4", {"account": "int4", "device": "text"})
    assert {n: (r["multiplier"], r["edges"]) for n, r in info["relations"].items()} == {
        "pays": (2, 1),
        "logins": (0.5, 2),
    }
    info = client.run(config=config, method="linbp", labels=Table("shop.reviews"), label_as="x")
    assert info.method == "linbp"
    assert [row.node for row in client.top() if row.label] == [2]


def test_a_mistake_is_named_with_its_line_and_the_nearest_name(config, client):
    for right, wrong, message in [
        ("method =", "methd =", "line 1: the config has no key 'methd'. Did you mean 'method'"),
        ('"sbp"', '"spb"', "line 1: --method is 'spb', .*Did you mean 'sbp'"),
        ("where =", "were =", r"line 8: \[\[edges]] has no key 'were'. Did you mean 'where'"),
        ("[labels]", "[lables]", "line 15: the config has no key 'lables'. Did you mean 'labels'"),
        ("[labels]", "[[labels]]", r"line 15: 'labels' is .* must be one entry, under \[labels]"),
        ("0.5", '"half"', "line 13: 'multiplier' is 'half', and must be a number"),
        ("0.5", "1e99", "line 13: the multiplier 1e.99 must be 0, or"),
        ('kind = "account"', "", "line 1[57]: .* say which the labels are of"),
        ('"device"', '"Account"', "line .*: the kinds 'account' and 'Account' differ only in case"),
        ('where = "amount > 0"', 'type = "amount"', "line 5: give 'name' or 'type', not both"),
        ("0.5", "{ login = 2 }", "line 10: .* only 'logins'. Did you mean 'logins'"),
        ('["account"]', '"account"', "line 17: 'columns' is 'account', and must be a list"),
        ("shop.payments", "shop.payment", "line 6: there is no table .*mean 'shop.payments'"),
        ("shop.chargebacks", "chargebacks", "line 16: there is no .*mean 'shop.chargebacks'"),
        ('"payee"', '"payees"', "line 7: .* has no column 'payees'.*Did you mean 'payee'"),
        ("amount >", "amont >", r"line \d: cannot read .* does not exist. Did you mean 'amount'"),
        ('["account", "d', '["acount", "d', "line 12: no relation leads .*mean 'account'"),
        ('"device"', '"de:vice"', "line 12: 'de:vice' cannot name a kind"),
        ('"logins.csv"', '"login.csv"', "line 1[01]: .*login.csv"),
        ('file = "logins.csv"', "", "line 10: .* needs one of table, query and file"),
        ('class = "fraud"', "normalize = true", "line 19: .* goes at the top of the file"),
        ('name = "pays"', "name = pays", r"is not TOML in UTF-8: .*line 5"),
    ]:
        config.write_text(CONFIG.replace(right, wrong))
        with pytest.raises(InputError, match=rf"shop\.toml,? {message}"):
            client.run(config=config)
    assert client.list() == []


@pytest.mark.slow
def test_a_flag_given_twice_must_mean_one_thing(config, cli):
    sources = ["--edges-table", "shop.payments", "--labels-table", "shop.chargebacks"]
    for flags, message in [
        (["--edges-table=shop.reviews"], "--edges-table is given twice"),
        (["--normalize", "--no-normalize"], "--normalize or --no-normalize is given twice"),
        (["--multiplier", "a=1", "--multiplier", "a=2"], "--multiplier is given twice for 'a'"),
    ]:
        assert message in cli("run", *sources, *flags, code=2).stderr
    assert cli("list", "--format", "json", "--format", "json").stdout.split() == ["[", "]"]
