#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <stop_token>
#include <vector>

#include "adacsh/stack/stack.hpp"
#include "frontends/service/exit_status.hpp"
#include "frontends/service/metrics/endpoint.hpp"
#include "frontends/service/options.hpp"
#include "operator/console/unix_socket.hpp"
#include "operator/dispatcher.hpp"
#include "operator/log/ddprint_file.hpp"
#include "operator/log/message_log.hpp"
#include "operator/watch/watch.hpp"
#include "parser/deck.hpp"

namespace adacsh::service {

/// What a subcommand does with its stack.
struct Job {
  /// Follows "session started: " in the first message.
  std::string description;
  /// Files that DDPRINT must not overwrite, besides the deck.
  std::vector<std::filesystem::path> files_in_use;
  /// `end` is optional here, because the supervisor notes the ending itself.
  opr::HostControls controls;
  /// Does the work, and then calls `Supervisor::close_stack`. Returns when it is done, or soon
  /// after an ending was asked for. The final statistics are printed whether or not it fails.
  std::function<Result<>(const opr::Dispatcher&)> work;
};

/// Everything around a running stack: DDPRINT, console messages, the console socket, metrics,
/// signals, and the final statistics. It must outlive the stack.
///
///     auto supervisor = ADACSH_TRY(Supervisor::open(options, format, deck));
///     ... open the stack with settings() and stack_host() ...
///     return supervisor->run(*stack, job);
class Supervisor {
 public:
  /// Call it before any thread is started. Takes the console's path and checks that DDPRINT can be
  /// written, but overwrites nothing: the subcommand may still refuse to start.
  static Result<std::unique_ptr<Supervisor>> open(const SessionOptions& options, opr::Format format,
                                                  parser::Deck deck);

  const Settings& settings() const { return deck_.settings; }
  const std::shared_ptr<SystemClock>& clock() const { return clock_; }
  opr::MessageLog& log() { return *log_; }
  /// A host with the built-in spaces, whose events become console messages.
  StackHost stack_host();

  /// Call it once. An error means that the job was not started.
  Result<Exit> run(Stack& stack, Job job);
  /// Closes the stack, and keeps its report for the client that has asked for the end.
  Result<> close_stack(Stack& stack);

  /// Is stopped by ADAEND, HALT, a handover, SIGINT and SIGTERM.
  std::stop_token end_token() const { return end_source_.get_token(); }
  /// Waits until `end_token` is stopped.
  void wait_for_end() const;

  /// Ends the session as HALT does, but for another server to go on. SIGUSR2 does so too. False if
  /// the session is ending already.
  bool begin_handover(std::string_view cause);
  bool handing_over() const { return handing_over_; }
  /// Waits until the job's work is over, and says what has become of the data.
  Result<std::string> await_work() const;

 private:
  Supervisor(SessionOptions options, opr::Format format, parser::Deck deck);
  void announce(const Job& job);
  Result<> claim_ddprint(Job& job) const;
  void add_stack_controls(opr::HostControls& controls, Stack& stack, opr::Watch& watch);
  void add_ending_controls(opr::HostControls& controls, const Stack& stack);
  Result<> work_with_console(const Job& job, const Stack& stack, const opr::Dispatcher& dispatcher);
  bool halted() const { return halt_source_.stop_requested(); }
  Exit conclude(opr::Report statistics, Result<> outcome);

  SessionOptions options_;
  opr::Format format_;
  parser::Deck deck_;
  std::shared_ptr<SystemClock> clock_ = std::make_shared<SystemClock>();
  std::unique_ptr<opr::DdprintFile> ddprint_;
  std::unique_ptr<opr::UnixListener> listener_;
  std::unique_ptr<metrics::Endpoint> metrics_;
  std::optional<opr::MessageLog> log_;
  std::stop_source end_source_;
  std::stop_source halt_source_;  ///< Is stopped by HALT, also after an ADAEND.
  std::atomic<bool> handing_over_ = false;
  std::shared_future<Result<>> work_outcome_;
  std::string closing_line_;  ///< Set before `work_outcome_` is ready.
};

}  // namespace adacsh::service
