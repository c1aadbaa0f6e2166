"""What every front end with web pages needs: routes with roles, the layout, forms and CSRF."""

from broker.web.site.guards import NotAllowed
from broker.web.site.routing import Site, site_of
from broker.web.site.templating import address
from broker.web.site.visits import Link, PageRequest, Panel

__all__ = ["Link", "NotAllowed", "PageRequest", "Panel", "Site", "address", "site_of"]
