"""What every front end with web pages needs: routes with roles, the layout, forms and CSRF."""

from broker.web.site.guards import NotAllowed
from broker.web.site.routing import Site, site_of
from broker.web.site.templating import address
from broker.web.site.visits import Link, Panel, Visit

__all__ = ["Link", "NotAllowed", "Panel", "Site", "Visit", "address", "site_of"]
