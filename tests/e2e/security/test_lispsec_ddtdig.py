"""Which protected replies ddtdig accepts. The test plays the resolver, Map-Server and ETR."""

from ddtlab import lisp, lispsec
from ddtlab.lab import PATIENCE_S
from ddtlab.lispsec import SHA1, EidAd
from support.records import mapping

SECRET = "of the ITR"
SITE, WIDER, LOCATOR = "10.1.1.0/24", "10.1.0.0/16", "203.0.113.1"
TIMEOUT_MS = 250  # ddtdig reports a refused reply only after this timeout


def protected(nonce, otk, *prefixes, eid_ad=None, hmac_id=lispsec.SHA256):
    reply = lisp.MapReply(nonce, [mapping(prefix, LOCATOR) for prefix in prefixes])
    return lispsec.protect(reply, eid_ad or EidAd([SITE]).encode(otk), lispsec.hkdf(otk), hmac_id)


class Dig:
    """A running ddtdig, and the request that it has sent."""

    def __init__(self, net, server, timeout_ms=60000):
        self.server = server
        self.process = net.itr.host.start(
            "dig", net.lab.bin / "ddtdig", f"@{server.rloc}", "10.1.1.1", "--retries=0",
            f"--timeout={timeout_ms}", "--key-file", net.lab.write("itr.key", SECRET + "\n"),
            "--key-id=5")
        self.secured, self.source = lispsec.receive_request(server)
        self.nonce, self.otk = self.secured.nonce, self.secured.unwrap(SECRET)

    def answer(self, *replies):
        """Sends the replies, and returns ddtdig's exit status and output."""
        for reply in replies:
            self.server.send(reply, *self.source)
        return self.process.popen.wait(PATIENCE_S), self.process.log()


def test_ddtdig_refuses_records_beyond_the_eid_ad(net):
    server = net.peer(50)
    first = Dig(net, server)
    assert first.secured.key_id == 5
    status, text = first.answer(protected(first.nonce, first.otk, WIDER))
    assert status == 1 and "claims more than the Map-Server vouches for" in text
    assert LOCATOR not in text

    dig = Dig(net, server)
    assert dig.otk != first.otk
    status, text = dig.answer(protected(dig.nonce, dig.otk, "10.1.1.0/25", "10.2.0.0/24"))
    assert status == 0 and "  10.1.1.0/25  ttl" in text and "! refused 10.2.0.0/24" in text
    assert text.count(LOCATOR) == 1


def test_ddtdig_ignores_a_reply_with_any_byte_changed_and_keeps_waiting(net):
    dig = Dig(net, net.peer(50))
    reply = protected(dig.nonce, dig.otk, "10.1.1.0/25")
    changed = [reply[:at] + bytes([reply[at] ^ 1 << at % 8]) + reply[at + 1:]
               for at in range(len(reply))]

    status, text = dig.answer(*changed, protected(dig.nonce, dig.otk, "10.1.1.0/26"))

    assert status == 0 and "10.1.1.0/26" in text and "protected by LISP-SEC" in text


def test_ddtdig_says_why_it_refuses_a_reply(net):
    def stripped(nonce, _):
        return lisp.MapReply(nonce, [mapping(SITE, LOCATOR)]).encode()

    def changed(nonce, otk):
        return protected(nonce, otk, SITE).replace(bytes([203, 0, 113, 1]), bytes([203, 0, 113, 3]))

    def authorized_by_the_etr(nonce, otk):
        return protected(nonce, otk, WIDER, eid_ad=EidAd([WIDER]).encode(lispsec.hkdf(otk)))

    def downgraded(nonce, otk):
        return protected(nonce, otk, SITE, eid_ad=EidAd([SITE], hmac_id=SHA1).encode(otk),
                         hmac_id=SHA1)

    server = net.peer(50)
    for bad_reply, reason in {stripped: "it is not protected",
                              changed: "the HMAC of the packet is wrong",
                              authorized_by_the_etr: "the HMAC of its EID-AD is wrong",
                              downgraded: "another HMAC or KDF"}.items():
        # On a busy machine ddtdig may time out before the reply arrives, so retry with more time.
        for timeout_ms in (TIMEOUT_MS << 2 * attempt for attempt in range(4)):
            dig = Dig(net, server, timeout_ms)
            status, text = dig.answer(bad_reply(dig.nonce, dig.otk))
            if "no Map-Reply from" not in text:
                break
        assert status == 1 and reason in text
