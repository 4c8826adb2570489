"""The search for ddtd's highest loss-free rate with Pktgen-DPDK. See docs/guide/pktgen.md."""
