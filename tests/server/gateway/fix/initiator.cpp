// A QuickFIX initiator for the tests: initiator SETTINGS_FILE
//
// Each line of input is a message to send, such as "35=D|11=a|...". Each line of output is
// "logon", "in FIELDS" for a message that has passed QuickFIX's checks, or "out FIELDS".

#include <algorithm>
#include <iostream>
#include <mutex>
#include <string>

#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketInitiator.h>

class Printer : public FIX::Application {
 public:
  explicit Printer(const FIX::SessionSettings& settings) : settings_(settings) {}

  void onCreate(const FIX::SessionID&) override {}
  void onLogon(const FIX::SessionID&) override { print("logon"); }
  void onLogout(const FIX::SessionID&) override {}

  void toAdmin(FIX::Message& message, const FIX::SessionID& id) override {
    const FIX::Dictionary& session = settings_.get(id);
    const bool is_logon = message.getHeader().getField(FIX::FIELD::MsgType) == "A";
    if (is_logon && session.has("Username")) {
      message.setField(FIX::Username(session.getString("Username")));
      message.setField(FIX::Password(session.getString("Password")));
      // QuickFIX starts again from 1 at its EndTime, and the venue only when told.
      if (message.getHeader().getField(FIX::FIELD::MsgSeqNum) == "1") {
        message.setField(FIX::ResetSeqNumFlag(true));
      }
    }
    print("out " + message.toString());
  }

  void toApp(FIX::Message& message, const FIX::SessionID&) noexcept override {
    print("out " + message.toString());
  }

  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    print("in " + message.toString());
  }

  void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    print("in " + message.toString());
  }

 private:
  void print(const std::string& line) {
    std::lock_guard<std::mutex> lock(output_);
    std::cout << line << std::endl;
  }

  const FIX::SessionSettings& settings_;
  std::mutex output_;
};

int main(int, char** arguments) {
  const FIX::SessionSettings settings(arguments[1]);
  const FIX::SessionID id = *settings.getSessions().begin();
  const FIX::DataDictionary dictionary(settings.get(id).getString("DataDictionary"));
  Printer printer(settings);
  FIX::FileStoreFactory store(settings);
  FIX::SocketInitiator initiator(printer, store, settings);
  initiator.start();
  for (std::string line; std::getline(std::cin, line);) {
    // QuickFIX fills in the header and the checksum when it sends.
    std::string text = "8=" + id.getBeginString().getValue() + "|9=0|" + line + "|10=000|";
    std::replace(text.begin(), text.end(), '|', '\x01');
    FIX::Message message(text, dictionary, false);
    FIX::Session::sendToTarget(message, id);
  }
  initiator.stop();
}
