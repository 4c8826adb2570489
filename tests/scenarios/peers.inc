# The host is a resolver, and a Map-Server for 10.1.0.0/16 together with ms1 and ms2.
config authoritative = [ "10.1.0.0/16" ];
config sites = ( { name = "a"; key = "k"; prefixes = [ "10.1.0.0/16" ]; peers = [ $ms1, $ms2 ]; } );
resolver roots = [ $root1 ]; retries = 0;
