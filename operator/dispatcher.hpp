#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "adacsh/stack/stack.hpp"
#include "operator/console/protocol.hpp"
#include "operator/log/message_log.hpp"
#include "operator/log/warnings.hpp"
#include "operator/report/statistics.hpp"
#include "parser/request.hpp"

namespace adacsh::opr {

enum class Ending : std::uint8_t {
  orderly,    ///< ADAEND
  immediate,  ///< HALT
};

/// A report whose text has a form of its own.
struct Display {
  std::string text;
  Report report;  ///< For JSON and CSV.
};

/// One line that says what a command changed, or the report that it asked for.
using Reply = std::variant<std::string, Report, Display>;

/// An operator command that only one kind of host has.
struct HostCommand {
  std::string name;     ///< In capitals.
  std::string syntax;   ///< "VADD=[name=]origin"
  std::string summary;  ///< For HELP.
  /// Gets what follows the name and a blank or "=", as typed. A refusal must change nothing.
  std::function<Result<Reply>(std::string_view operand)> run;
};

/// What the program around a session adds to the operator's commands. All but `end` are optional.
/// The functions are called on any thread, several at once.
struct HostControls {
  /// Must not wait for the end. May be called again; an immediate end overtakes an orderly one.
  std::function<void(Ending)> end;
  /// For DSTAT, CSUM and the final statistics. Must not wait for I/O.
  std::function<Report()> statistics;
  /// For CRESET.
  std::function<void()> reset_counters;
  std::vector<HostCommand> commands;
  /// CFILE refuses a file above this one.
  FileNumber highest_file = max_file_number;

  /// After a command has changed the parameters or settings `names`.
  std::function<void(std::span<const std::string_view> names)> after_retune;
  /// For CRESET, before anything is reset.
  std::function<void()> before_reset;
  /// For a client that has asked for this ending: waits until the session's work and last flush
  /// are over, and says what has become of the data. Fails if the ending has not done its job.
  std::function<Result<std::string>(Ending)> await_end;
  /// An error refuses an orderly end.
  std::function<Result<>()> check_end;
};

/// Carries out operator commands, and logs each change and each refusal. A warning that reaches
/// the log on a command's thread is part of its reply. Thread-safe.
class Dispatcher {
 public:
  Dispatcher(Stack& stack, MessageLog& log, HostControls host);

  /// The reply in the format asked for, or the reason for a refusal. ADAEND and HALT are answered
  /// when the session has ended.
  ConsoleAnswer answer(const ConsoleRequest& request) const;

  /// For a command that has no client: a report too goes to the log.
  void execute(std::string_view command) const;

  Report statistics(Detail detail) const;

  /// Ends the session as ADAEND or HALT does. The message names `cause`.
  void end(Ending ending, std::string_view cause) const;
  /// As ADAEND, which the host may refuse. A refusal is logged.
  void end_unless_refused(std::string_view cause) const;

 private:
  enum class Outcome : std::uint8_t { shown, changed, ending };
  struct Done {
    Outcome outcome{};
    std::string text;  ///< As shown in the format asked for; else one line.
    Ending ending{};   ///< With `Outcome::ending`.
    std::vector<Warning> warnings;
  };

  Result<Done> dispatch_and_log(std::string_view command, Format format) const;
  Result<std::string> await_end(Ending ending) const;
  Result<Done> dispatch(std::string_view command, Format format) const;
  Result<Done> carry_out(const parser::Request& request, Format format) const;
  Result<Done> change(const Command& command) const;
  Result<Done> retune(const SettingsChange& change) const;
  Report host_sections() const;

  Stack& stack_;
  MessageLog& log_;
  HostControls host_;
  bool cache_loaded_;
};

}  // namespace adacsh::opr
