"""What the names of columns, and the values of verdicts, usually mean.

Each is a pattern for one or more whole words of a name, as `words` spells it.
"""

import re

PARTY = (
    "payer|payee|sender|receiver|recipient|beneficiary|originator|counterparty|buyer|seller|from|to"
    "|src|dst|source|target|dest|destination|referrer|referred|referee|inviter|invitee|invited"
    "|follower|followee|friend|owner|holder|user|customer|cust|account|acct|member|client|player"
    "|person|party|caller|callee|lender|borrower|host|guest|rater|ratee|reported|subject|suspect"
)
STAFF = "reviewer|analyst|agent|admin|moderator|assignee|reporter|(created|updated|reviewed) by"
SHARED = (
    "phone|mobile|msisdn|tel|telephone|email|mail|address|addr|street|device|fingerprint|imei|idfa"
    "|ip|mac|cookie|card|pan|iban|wallet|ssn|passport|document|licen[cs]e|tax|vin|plate"
)
IDENTIFIER = "id|uuid|key|no|nr|num|number|ref|hash|code"
MEASURE = "amount|amt|price|total|balance|cents|fee|count|qty|quantity|age|limit|score|rating|year"
PERSONAL = "name|fullname|username|surname|firstname|lastname|nick|nickname|handle|birth|dob|last 4"
PROSE = (
    "description|descr?|dsc|remarks?|notes?|memo|comments?|message|text|body|title|user agent|url"
)
CODE = "code|cd|slug"
MEANING = "name|label|description|descr?|dsc|title|text|meaning"
REASON = "reason|type|category|code|source|channel"
SECRET = "password|passwd|pwd|secret|salt|token|pin|cvv|otp"
QUALIFIER = "billing|shipping|delivery|home|contact|signup|login|last|primary|client|remote"
RISK = "risk|fraud|suspicion|abuse|spam"
SCORE = "score|prob|probability|likelihood"

BEGUN = (
    "created|inserted|registered|signed|signup|joined|opened|added|first|logged|occurred"
    "|reported|recorded|received|submitted|filed"
)
ENDED = "closed|resolved|decided|confirmed|reviewed|concluded|flagged|banned|labell?ed|verdict"
NOT_WHEN_KNOWN = "updated|modified|deleted|expires?|expiry|birth|dob|until|last|due|valid|synced"
REVOKED = "revoked|overturned|reversed|rescinded|deleted"
TIME = "time|timestamp|ts|epoch|date|at|day"

STATE = "status|state|result|outcome"
VERDICT = "verdict|label|class|outcome|decision|disposition|resolution|finding|conclusion|result"
BAD = (
    r"fraud\w*|scam\w*|abus\w*|spam\w*|bots?|mules?|fake|bad|illicit|launder\w*|cheat\w*|guilty"
    "|banned|blocked|blacklist(ed)?|chargeback|confirmed|upheld|substantiated|malicious|collusion"
    "|true positive|sar|stolen|unauthori[sz]ed|takeover|synthetic|violation|suspended|terminated"
)
GOOD = (
    r"clear(ed)?|clean|legit\w*|genuine|honest|good|ok|okay|safe|benign|innocent|approved|trusted"
    "|dismissed|unfounded|unsubstantiated|false (positive|alarm)|whitelist(ed)?|normal|no|not|non"
    "|fair|acquitted|exonerated"
)
UNDECIDED = (
    r"inconclusive|pending|open|new|unknown|undecided|unclear|unsure|unconfirmed|unreviewed|none"
    r"|review|progress|investigat\w*|escalated|suspected|withdrawn|duplicate|n a|tbd|insufficient"
    "|a?waiting|hold"
)
FAILED = "fail(ed|ure)?|declined|rejected|cancell?ed|void(ed)?|error|aborted|expired"


def words(name: str) -> str:
    """In lower case and with spaces, whether it was written payerId, payer_id or PAYER-ID."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def says(name: str, pattern: str) -> bool:
    """Whether the name has one of these words."""
    return re.search(rf"\b({pattern})\b", words(name)) is not None


def singular(table: str) -> str:
    """What one row of a table is: `app_users` has a user."""
    last = (words(table).split() or ["node"])[-1]
    return re.sub(r"(?<=ss)es$|(?<![su])s$", "", re.sub("ies$", "y", last)) or last


def plain(name: str, otherwise: str) -> str:
    """As a name for a relation or a kind of node."""
    kept = re.sub(r"[^a-z0-9_]", "", re.sub(r" (?=\d)", "", words(name)).replace(" ", "_")).strip(
        "_"
    )[:40]
    return kept if re.match("[a-z]", kept) else otherwise
