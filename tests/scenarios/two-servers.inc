# As one-server.inc, with ms2 beside ms1. ms2 has yet to be measured, so the next walk tries it.
< itr1 request 10.1.1.1 #1
> root1 query 10.1.1.1
< root1 NODE-REFERRAL 10.0.0.0/8 node1
> node1 query 10.1.1.1
< node1 MS-REFERRAL 10.1.0.0/16 ms1 ms2
> ms1 request 10.1.1.1 #1
< ms1 MS-ACK 10.1.1.0/24 ms1 ms2
