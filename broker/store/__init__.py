"""The broker's own database: SQLite by default, PostgreSQL for several brokers."""

from broker.store.connections import Store, upsert
from broker.store.faults import NewerStore, NoSuchEntry, StoreFault

__all__ = ["NewerStore", "NoSuchEntry", "Store", "StoreFault", "upsert"]
