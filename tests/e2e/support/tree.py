"""The tree that the resolver's tests walk.

    ITR --- resolver .50
                :
             root .1            authority: everything
                |
             node .11            10.0.0.0/8    2001:db8::/32    [4000000000]
                |
      Map-Servers .101, .102     10.1.0.0/16   2001:db8:1::/48  [4000000000]10.1.0.0/16
                |
               ETR               REGISTERED, by proxy; 10.1.2.0/24 is in the site, but unregistered
"""

from ddtlab.settings import site, to_nodes, to_servers
from support.records import mapping

LOCATOR = "203.0.113.1"
NODE_SPACE = ["10.0.0.0/8", "2001:db8::/32", "[4000000000]"]
SERVER_SPACE = ["10.1.0.0/16", "2001:db8:1::/48", "[4000000000]10.1.0.0/16"]
REGISTERED = {
    "10.1.1.1": mapping("10.1.1.0/24", LOCATOR),
    "2001:db8:1:1::1": mapping("2001:db8:1:1::/64", LOCATOR),
    "[4000000000]10.1.1.1": mapping("[4000000000]10.1.1.0/24", LOCATOR),
}
EID = "10.1.1.1"
ANSWER = [REGISTERED[EID]]


class Tree:
    def __init__(self, net, servers=1, **resolver_settings):
        server_rlocs = [net.rloc(101 + i) for i in range(servers)]
        self.root = net.start(1, authoritative=["*"], delegations=[
            to_nodes(prefix, net.rloc(11)) for prefix in NODE_SPACE])
        self.node = net.start(11, authoritative=NODE_SPACE, delegations=[
            to_servers(prefix, *server_rlocs) for prefix in SERVER_SPACE])
        self.servers = [
            net.start(101 + i, authoritative=SERVER_SPACE,
                      map_server={"peers": server_rlocs, "peers_complete": True},
                      sites=[site("10.1.2.0/24", *(record.eid for record in REGISTERED.values()))])
            for i in range(servers)]
        self.resolver = net.start(50, resolver={
            "roots": [self.root.rloc], "retries": 20, **resolver_settings})
        for daemon in (self.root, self.node, *self.servers, self.resolver):
            daemon.wait_ready()
        for server in self.servers:
            net.etr.register(server.rloc, *REGISTERED.values(), proxy=True)

    def server_in_use(self):
        """Returns the Map-Server to which the cached MS-ACK sends requests for EID."""
        self.resolver.wait_until_idle()
        rloc = self.resolver.ctl("lookup", EID)["cache"]["rlocs"][0]
        return next(server for server in self.servers if server.rloc == rloc)


def assert_no_second_replies(itr, resolver):
    """Allows one extra reply for each query that timed out, as one may on a busy machine."""
    resolver.wait_until_idle()
    assert len(itr.unclaimed()) <= resolver.count("query_timeouts")
