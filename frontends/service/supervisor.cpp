#include "frontends/service/supervisor.hpp"

#include <unistd.h>

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/service/cache_commands.hpp"
#include "frontends/service/end_signals.hpp"
#include "frontends/service/idle_settings.hpp"
#include "frontends/service/stack_messages.hpp"
#include "operator/console/console_server.hpp"
#include "operator/report/engine.hpp"
#include "operator/report/parameters.hpp"
#include "operator/terminal/standard_streams.hpp"
#include "operator/watch/commands.hpp"
#include "spaces/registry.hpp"

namespace adacsh::service {
namespace {

std::string ddprint_banner(std::string_view title) {
  return fmt::format("{:=<100}\n\n", fmt::format("==== {} ", title));
}

std::string ddprint_heading(const parser::Deck& deck, const Settings& settings) {
  std::string text = ddprint_banner("adacsh " ADACSH_VERSION ": DDPRINT");
  for (const std::string& part : {
           opr::card_listing(deck),
           opr::diagnostic_listing(deck, parser::Severity::note),
           opr::render_text(parameter_report(settings, opr::Parameters::all, opr::Format::text)),
       }) {
    if (!part.empty()) text += part + '\n';
  }
  return text + ddprint_banner("Messages");
}

}  // namespace

Supervisor::Supervisor(SessionOptions options, opr::Format format, parser::Deck deck)
    : options_(std::move(options)), format_(format), deck_(std::move(deck)) {}

Result<std::unique_ptr<Supervisor>> Supervisor::open(const SessionOptions& options,
                                                     opr::Format format, parser::Deck deck) {
  std::unique_ptr<Supervisor> self(new Supervisor(options, format, std::move(deck)));
  std::optional<int> ddprint_fd;
  if (format == opr::Format::text || options.ddprint == "-") ddprint_fd = STDOUT_FILENO;
  if (!options.ddprint.empty() && options.ddprint != "-") {
    self->ddprint_ = ADACSH_TRY(opr::DdprintFile::open(options.ddprint));
    ddprint_fd = self->ddprint_->fd();
  }
  std::error_code unknown;
  if (format != opr::Format::text && ddprint_fd &&
      opr::same_destination(*ddprint_fd, STDOUT_FILENO) &&
      !std::filesystem::is_character_file(options.ddprint, unknown)) {
    return fail(wrong_usage_code,
                fmt::format("under --format {}, standard output has no room for DDPRINT; "
                            "give --ddprint a file of its own",
                            name_of(format)));
  }
  block_end_signals();
  if (!options.console.empty()) {
    self->listener_ = ADACSH_TRY(opr::UnixListener::open(options.console));
  }
  if (options.metrics) self->metrics_ = ADACSH_TRY(metrics::open_endpoint(*options.metrics));
  self->log_.emplace(opr::MessageLog::Setup{STDERR_FILENO, ddprint_fd,
                                            self->settings().nucleus.database_id, self->clock_});
  return self;
}

StackHost Supervisor::stack_host() {
  StackHost host{.spaces = SpaceRegistry(settings().hiperspace_dir).provider(),
                 .clock = clock_,
                 .force = options_.force,
                 .cancel_commands = end_token()};
  send_events_to(*log_, host);
  return host;
}

void Supervisor::wait_for_end() const {
  while (sleep_unless_stopped(std::chrono::hours{24}, end_token())) {
  }
}

bool Supervisor::begin_handover(std::string_view cause) {
  if (end_source_.stop_requested()) return false;
  log_->say(opr::Message::ending, fmt::format("{}: the session is ending for another", cause));
  if (handing_over_.exchange(true)) return false;
  halt_source_.request_stop();
  end_source_.request_stop();
  return true;
}

Result<std::string> Supervisor::await_work() const {
  try {
    ADACSH_TRY(Result<>(work_outcome_.get()));
  } catch (const std::future_error&) {
    return fail(EIO, "its work was cut short; see its last message");
  }
  return closing_line_;
}

Result<Exit> Supervisor::run(Stack& stack, Job job) {
  ADACSH_TRY(claim_ddprint(job));
  log_->begin(ddprint_heading(deck_, opr::settings_in_effect(stack)));
  const auto observe = [&stack] {
    return opr::Observation{stack.session().statistics(), stack.engine_statistics(),
                            stack.origin_statuses()};
  };
  opr::Watch watch(observe);
  const std::jthread sampler = opr::sample_steadily(watch);
  if (metrics_) metrics_->publish(observe);
  announce(job);
  const auto endpoint = std::move(metrics_);  // The endpoint must end before the stack.

  add_stack_controls(job.controls, stack, watch);
  add_ending_controls(job.controls, stack);
  const opr::Dispatcher dispatcher(stack, *log_, std::move(job.controls));
  const EndSignalWatch signals([&](std::string_view name) {
    log_->limit_waits();
    if (name != "SIGUSR2") return dispatcher.end_unless_refused(name);
    if (!begin_handover(name)) halt_source_.request_stop();
  });
  Result<> outcome = work_with_console(job, stack, dispatcher);
  return conclude(dispatcher.statistics(opr::Detail::full), std::move(outcome));
}

Result<> Supervisor::claim_ddprint(Job& job) const {
  if (!ddprint_) return {};
  const CacheLocation& cache = settings().cache_location;
  for (const std::string& path : {cache.device, cache.metadata_device}) {
    if (!path.empty()) job.files_in_use.emplace_back(path);
  }
  job.files_in_use.emplace_back(options_.deck == "-" ? "/dev/stdin" : options_.deck);
  return ddprint_->claim(job.files_in_use);
}

Result<> Supervisor::work_with_console(const Job& job, const Stack& stack,
                                       const opr::Dispatcher& dispatcher) {
  std::optional<opr::ConsoleServer> console;
  // Declared after the console, so that an exception too releases the clients who await the end.
  // Breaking a promise takes memory, so a shortage must not be such an exception.
  std::promise<Result<>> work_outcome;
  work_outcome_ = work_outcome.get_future();
  Result<> outcome = catch_shortage([&] {
    if (listener_) {
      console.emplace(std::move(listener_), [&](const opr::ConsoleRequest& request) {
        return dispatcher.answer(request);
      });
    }
    warn_at_start(stack, *log_);
    return job.work(dispatcher);
  });
  work_outcome.set_value(outcome ? Result<>() : std::unexpected(copy_of(outcome.error())));
  return outcome;
}

Result<> Supervisor::close_stack(Stack& stack) {
  closing_line_ = ADACSH_TRY(stack.close(halt_source_.get_token()));
  return {};
}

void Supervisor::add_stack_controls(opr::HostControls& controls, Stack& stack, opr::Watch& watch) {
  std::ranges::move(cache_device_commands(stack), std::back_inserter(controls.commands));
  opr::add_watch_commands(controls, watch);
  std::ranges::move(cached_volume_commands(stack), std::back_inserter(controls.commands));
  controls.after_retune = std::bind_front(warn_after_retune, std::cref(stack), std::ref(*log_));
  controls.statistics = [&stack, of_job = std::move(controls.statistics)] {
    opr::Report report = of_job ? of_job() : opr::Report{};
    if (const auto engine = stack.engine_statistics()) {
      std::ranges::move(opr::engine_report(*engine), std::back_inserter(report));
    }
    report.push_back(opr::origin_section(stack.origin_statuses()));
    return report;
  };
}

void Supervisor::add_ending_controls(opr::HostControls& controls, const Stack& stack) {
  controls.end = [this, tell_job = std::move(controls.end)](opr::Ending ending) {
    if (ending == opr::Ending::immediate) halt_source_.request_stop();
    if (tell_job) tell_job(ending);
    end_source_.request_stop();
  };
  controls.await_end = [this, &stack](opr::Ending ending) -> Result<std::string> {
    ADACSH_TRY(await_work());
    if (ending == opr::Ending::immediate) return closing_line_;
    if (halted()) return fail(ECANCELED, "HALT overtook ADAEND");
    if (stack.settings().engine.drain_on_stop) ADACSH_TRY(stack.check_complete());
    return closing_line_;
  };
}

void Supervisor::announce(const Job& job) {
  log_->echo(opr::diagnostic_listing(deck_, parser::Severity::warning));
  if (deck_.errors > 0) {
    log_->say(opr::Message::deck_errors,
              fmt::format("the cards have {}; going on without the faulty entries",
                          opr::diagnostic_counts(deck_)));
  }
  log_->say(opr::Message::started, "session started: " + job.description);
  if (listener_) log_->say(opr::Message::console_ready, "console at " + options_.console);
  if (metrics_) log_->say(opr::Message::metrics_ready, "metrics at " + metrics_->url());
}

Exit Supervisor::conclude(opr::Report statistics, Result<> outcome) {
  std::ignore = log_->drain();  // Makes room for the statistics.
  log_->print('\n' + ddprint_banner("Statistics") + opr::render_text(statistics) + '\n');
  const Result<> printed = log_->drain();
  if (outcome) outcome = printed;

  if (format_ != opr::Format::text) {
    if (!outcome) statistics.push_back(opr::error_field(outcome.error()));
    const Result<> written = opr::write_output(render(statistics, format_));
    if (outcome) outcome = written;
  }
  if (outcome) {
    log_->say(opr::Message::ended, halted() && !handing_over_ ? "session halted" : "session ended");
  } else {
    std::ranges::replace(outcome.error().text, '\n', ' ');
    log_->say(opr::Message::failed, "session failed: " + outcome.error().text);
  }
  return log_->drain() && outcome ? Exit::done : Exit::failed;
}

}  // namespace adacsh::service
