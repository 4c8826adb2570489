# A first lookup: root1, node1 for 10.0.0.0/8, ms1 for 10.1.0.0/16, a site at 10.1.1.0/24.
< itr1 request 10.1.1.1 #1
> root1 query 10.1.1.1
< root1 NODE-REFERRAL 10.0.0.0/8 node1
> node1 query 10.1.1.1
< node1 MS-REFERRAL 10.1.0.0/16 ms1
> ms1 request 10.1.1.1 #1
< ms1 MS-ACK 10.1.1.0/24 ms1
