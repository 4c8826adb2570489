# Uses up this period's sample for ms1, so that the worker forwards the next requests itself.
< itr1 request 10.1.1.1 #2
> ms1 request 10.1.1.1 #2
pending 1
< ms1 MS-ACK 10.1.1.0/24 ms1 ms2
