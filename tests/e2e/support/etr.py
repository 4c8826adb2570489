"""Settings for a ddtetr, and a Map-Server for it that the test plays."""

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.settings import KEY
from support.session import Session, stream_socket

LOCATOR = "203.0.113.1"


def database(*prefixes, locator=LOCATOR):
    return [{"prefix": prefix, "locators": [locator]} for prefix in prefixes]


def map_server(server, **settings):
    return {"address": server.rloc, "key": KEY, **settings}


class FakeServer:
    def __init__(self, net, number=101, *options):
        self.udp = net.peer(number)
        self.rloc = self.udp.rloc
        self.listener = stream_socket(self.udp, *options, port=lisp.PORT)
        self.listener.listen()
        self.listener.setblocking(False)

    def notify(self, arrival, key=KEY):
        assert lisp.is_authentic(arrival.data, key)
        self.udp.send(arrival.message.notify().encode(key), *arrival.source)

    def accept(self, key=KEY):
        """Acknowledges UDP registers until the ETR connects."""
        def connection():
            try:
                return self.udp.net.enter_context(self.listener.accept()[0])
            except BlockingIOError:
                if arrival := self.udp.poll(lisp.MapRegister):
                    self.notify(arrival, key)

        return Session(wait_for(connection, "ddtetr to connect"))
