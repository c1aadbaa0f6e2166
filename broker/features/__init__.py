"""The optional features. The rest of the broker knows them only through `FEATURES`."""

from collections.abc import Sequence

from broker.features.archive import ArchiveFeature
from broker.features.declaration import OptionalFeature
from broker.features.orders import OrdersFeature
from broker.features.watch_lists import WatchListsFeature

FEATURES: Sequence[OptionalFeature] = (WatchListsFeature(), ArchiveFeature(), OrdersFeature())
