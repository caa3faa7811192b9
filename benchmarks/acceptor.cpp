// The FIX benchmark's peer: acceptor SETTINGS_FILE
//
// A QuickFIX acceptor with a memory store and no log. It answers each NewOrderSingle with the two
// ExecutionReports that Tradehall sends, New and Trade, but has no book and checks no risk.
// It prints a line once it is listening, and stops at the end of its input.

#include <dlfcn.h>
#include <netinet/in.h>

#include <iostream>
#include <string>

#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/fix44/ExecutionReport.h>

namespace tag = FIX::FIELD;

// QuickFIX 1.15 has no setting for the address, and would listen on every interface.
extern "C" int bind(int socket, const sockaddr* address, socklen_t) noexcept {
  sockaddr_in loopback = *reinterpret_cast<const sockaddr_in*>(address);
  loopback.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  const auto real_bind = reinterpret_cast<decltype(&bind)>(dlsym(RTLD_NEXT, "bind"));
  return real_bind(socket, reinterpret_cast<const sockaddr*>(&loopback), sizeof loopback);
}

class Filler : public FIX::NullApplication {
 public:
  void fromApp(const FIX::Message& order, const FIX::SessionID& id) noexcept override {
    FIX::Session* session = FIX::Session::lookupSession(id);
    const std::string number = std::to_string(++orders_);
    const std::string& quantity = order.getField(tag::OrderQty);
    const std::string& price = order.getField(tag::Price);

    FIX44::ExecutionReport report;
    for (int echoed : {tag::ClOrdID, tag::Symbol, tag::Side, tag::OrderQty, tag::OrdType, tag::Price}) {
      report.setField(echoed, order.getField(echoed));
    }
    report.setField(FIX::TransactTime());
    report.setField(tag::OrderID, number);
    report.setField(tag::ExecID, "N" + number);
    report.setField(tag::ExecType, "0");
    report.setField(tag::OrdStatus, "0");
    report.setField(tag::LeavesQty, quantity);
    report.setField(tag::CumQty, "0");
    report.setField(tag::AvgPx, "0");
    session->send(report);

    report.setField(tag::ExecID, "F" + number);
    report.setField(tag::ExecType, "F");
    report.setField(tag::OrdStatus, "2");
    report.setField(tag::LeavesQty, "0");
    report.setField(tag::CumQty, quantity);
    report.setField(tag::AvgPx, price);
    report.setField(tag::LastQty, quantity);
    report.setField(tag::LastPx, price);
    session->send(report);
  }

 private:
  long orders_ = 0;
};

int main(int, char** arguments) {
  const FIX::SessionSettings settings(arguments[1]);
  Filler filler;
  FIX::MemoryStoreFactory store;
  FIX::SocketAcceptor acceptor(filler, store, settings);
  acceptor.start();
  std::cout << "listening" << std::endl;
  for (std::string line; std::getline(std::cin, line);) {
  }
  acceptor.stop(true);
}
