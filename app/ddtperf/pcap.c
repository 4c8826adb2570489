/* Writes a workload as a capture file, for Pktgen to replay. */
#include <errno.h>

#include <pcap/pcap.h>

#include "ddtperf.h"

int
pcap_write(const struct workload *workload, const char *path, struct error *error)
{
	pcap_t *ethernet = pcap_open_dead(DLT_EN10MB, UINT16_MAX);
	pcap_dumper_t *file = ethernet != NULL ? pcap_dump_open(ethernet, path) : NULL;
	int status = 0;

	for (size_t i = 0; i < workload->count && file != NULL; i++) {
		const struct load_request *request = workload_request(workload, i);

		pcap_dump((u_char *)file,
			  &(struct pcap_pkthdr){ .caplen = request->size, .len = request->size },
			  request->frame);
	}
	if (file == NULL || pcap_dump_flush(file) < 0 || ferror(pcap_dump_file(file)))
		status = error_set(error, "cannot write %s: %s", path, strerror(errno));
	if (file != NULL)
		pcap_dump_close(file);
	if (ethernet != NULL)
		pcap_close(ethernet);
	return status;
}
