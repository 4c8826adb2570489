# Spends this period's sample of ms1, so that the next requests are forwarded without state.
< itr1 request 10.1.1.1 #2
> ms1 request 10.1.1.1 #2
pending 1
< ms1 MS-ACK 10.1.1.0/24 ms1 ms2
