"""The tables of orders. Erasing a reader deletes their orders, with history, outbox and scans."""

import sqlalchemy as sa

from broker.store.tables import UtcDateTime, files, metadata, owned_by

orders = sa.Table(
    "orders",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("user_id", owned_by("users"), nullable=False),
    sa.Column("open_key", sa.Text),  # equal for equal orders, and NULL once one is closed
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("citation", sa.JSON, nullable=False),
    sa.Column("pages", sa.Text, nullable=False),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("language", sa.Text, nullable=False),
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("supplier", sa.Text),
    sa.Column("reference", sa.Text, unique=True),  # by which the supplier names the order
    sa.Column("available_until", UtcDateTime),
    sa.UniqueConstraint("user_id", "open_key"),
    sqlite_autoincrement=True,
)

order_history = sa.Table(
    "order_history",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("order_id", owned_by("orders"), nullable=False, index=True),
    sa.Column("at", UtcDateTime, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("party", sa.Text, nullable=False),
    sa.Column("user_id", sa.ForeignKey("users.id", ondelete="SET NULL"), index=True),
    sa.Column("supplier", sa.Text),
    sa.Column("note", sa.Text, nullable=False),
)

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("order_id", owned_by("orders"), nullable=False, index=True),
    sa.Column("change_id", owned_by("order_history"), nullable=False, index=True),
    sa.Column("recipient", sa.Text, nullable=False),  # reader or supplier
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("due", UtcDateTime, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("under_way", sa.Boolean, nullable=False),  # an attempt has begun and not ended
    sa.Column("failure", sa.Text, nullable=False),  # of the last attempt
    sqlite_autoincrement=True,
)

files.append_column(sa.Column("order_id", owned_by("orders"), index=True))
