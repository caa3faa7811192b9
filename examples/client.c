/* Buys 100 at 55.25 on listing 1, cancels what is left, and prints each report.
 *
 *     tradehall protocol --format c > tradehall.h
 *     cc -I. examples/client.c -o client && ./client 7001
 */
#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "tradehall.h"

static int venue;

static void fail(const char *cause) {
    fprintf(stderr, "client: %s\n", cause);
    exit(1);
}

/* In this machine's byte order, which the venue detects. */
static void send_message(const void *message, uint16_t size) {
    struct th_header header = {.version = TH_VERSION, .payload_size = size};
    char frame[256];
    memcpy(frame, &header, sizeof header);
    memcpy(frame + sizeof header, message, size);
    if (send(venue, frame, sizeof header + size, 0) < 0) fail("cannot send");
}

/* TCP may deliver a frame in any number of pieces. */
static void receive(void *into, size_t size) {
    if (recv(venue, into, size, MSG_WAITALL) != (ssize_t)size) fail("the connection was lost");
}

/* A Heartbeat comes back after all that the earlier frames caused. Returns the open quantity. */
static uint64_t print_reports(void) {
    static union {
        uint16_t type;
        struct th_execution_report report;
        struct th_protocol_error error;
        char largest[UINT16_MAX];
    } in;
    struct th_heartbeat heartbeat = {.type = TH_TYPE_HEARTBEAT};
    uint64_t open = 0;
    send_message(&heartbeat, sizeof heartbeat);
    do {
        struct th_header header;
        receive(&header, sizeof header);
        receive(&in, header.payload_size);
        if (in.type == TH_TYPE_PROTOCOL_ERROR) {
            in.largest[sizeof in.error] = '\0';
            fail(in.error.text);
        }
        if (in.type != TH_TYPE_EXECUTION_REPORT) continue;
        open = in.report.leaves_quantity;
        printf("status %d: %" PRIu64 " at %.2f, %" PRIu64 " open, reason %d\n", in.report.status,
               in.report.quantity, (double)in.report.price / TH_PRICE_SCALE, open, in.report.reason);
    } while (in.type != TH_TYPE_HEARTBEAT);
    return open;
}

int main(int argc, char **argv) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons(argc > 1 ? atoi(argv[1]) : 7001);
    venue = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(venue, (struct sockaddr *)&address, sizeof address) < 0) fail("cannot connect");

    struct th_new_order order = {.type = TH_TYPE_NEW_ORDER, .listing_id = 1, .order_id = 7,
                                 .quantity = 100, .price = 552500, .side = TH_SIDE_BUY};
    send_message(&order, sizeof order);
    if (print_reports() > 0) {
        struct th_delete_order cancel = {.type = TH_TYPE_DELETE_ORDER, .order_id = order.order_id};
        send_message(&cancel, sizeof cancel);
        print_reports();
    }
    return 0;
}
