#include <unistd.h>

#include <memory>
#include <thread>
#include <utility>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/top/frame.hpp"
#include "frontends/cli/top/screen.hpp"
#include "frontends/service/end_signals.hpp"
#include "operator/report/value.hpp"
#include "operator/terminal/standard_streams.hpp"

namespace adacsh::cli {
namespace {

struct TopOptions {
  std::string console;
  std::uint32_t interval_seconds = 1;
  std::optional<std::uint64_t> frames;
};

std::string top_heading(const TopOptions& options) {
  const Time now = std::chrono::floor<Seconds>(std::chrono::system_clock::now());
  return fmt::format("{} | {}", opr::local_time(now), printable(options.console));
}

Result<Exit> print_frames(const TopOptions& options, top::Poll now) {
  std::optional<top::Poll> before;
  for (std::uint64_t frame = 1;; ++frame) {
    ADACSH_TRY(opr::write_output(top_heading(options) + '\n' + top::draw_frame(now, before)));
    if (frame >= options.frames.value_or(1)) return Exit::done;
    ADACSH_TRY(opr::write_output("\n"));
    std::this_thread::sleep_for(Seconds{options.interval_seconds});
    before = std::exchange(now, ADACSH_TRY(top::poll_session(options.console)));
  }
}

Result<Exit> show_frames(const TopOptions& options, top::Poll now) {
  service::block_end_signals();
  top::Screen screen;
  // The main thread may be waiting for a session that is stopped.
  const service::EndSignalWatch signals([&](std::string_view /*name*/) {
    screen.restore();
    ::_exit(0);
  });
  std::optional<top::Poll> before;
  while (ADACSH_TRY(screen.show(top_heading(options), top::draw_frame(now, before),
                                Seconds{options.interval_seconds}))) {
    before = std::exchange(now, ADACSH_TRY(top::poll_session(options.console)));
  }
  return Exit::done;
}

Result<Exit> run_top(const TopOptions& options) {
  top::Poll first = ADACSH_TRY(top::poll_session(options.console));
  const bool live = !options.frames && ::isatty(STDOUT_FILENO) != 0;
  return (live ? show_frames : print_frames)(options, std::move(first));
}

}  // namespace

Subcommand top_subcommand() {
  const auto options = std::make_shared<TopOptions>();
  return {
      "top",
      "Watch a running session: hit ratios, rates, latency, spaces, files and dirty data",
      "adacsh top --console db.sock\nadacsh top --console db.sock --count 60 >minute.txt",
      {
          console_option(options->console),
          {"--interval", "SECONDS", "Between two views (default: 1)",
           set_number(options->interval_seconds, 1, 3600)},
          {"--count", "N", "Print this many views as plain text (default without a terminal: 1)",
           set_number(options->frames, 1, 1'000'000'000)},
      },
      [options](opr::Format /*format*/) { return run_top(*options); },
      {opr::Format::text},
  };
}

}  // namespace adacsh::cli
