#include "frontends/serve/serve.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/cli/standard_streams.hpp"
#include "frontends/serve/endpoints.hpp"
#include "frontends/serve/engine_volumes.hpp"
#include "frontends/serve/systemd.hpp"
#include "frontends/serve/volume_commands.hpp"
#include "frontends/supervisor/supervisor.hpp"
#include "spaces/registry.hpp"

namespace adacsh::serve {
namespace {

/// Both steps only help, so a failure is ignored. Threads that start later inherit them.
void prepare_to_serve_blocks() {
  // Memory reclaim must not wait for a file system that waits for this process.
  ::prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
  rlimit files{};
  if (::getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &files);
}

Result<parser::DeckOptions> implied_cards(const Options& options, bool kept) {
  parser::DeckOptions implied{.cache_by_default = true};
  if (options.session.ram_bytes) {
    const auto last = std::clamp<std::size_t>(options.volumes.size(), 1, number(max_file_number));
    implied.extra_cards = ADACSH_TRY(parser::ram_cards_for_volumes(
        *options.session.ram_bytes, static_cast<FileNumber>(last), kept));
  }
  return implied;
}

/// Only the deck tells whether `--ram` is to be kept, and so which cards it stands for.
Result<parser::Deck> load_deck_with(const Options& options, parser::DeckOptions& implied) {
  implied = ADACSH_TRY(implied_cards(options, false));
  parser::Deck deck = ADACSH_TRY(cli::load_deck(options.session, implied));
  if (deck.settings.dataspace_name.empty() || !options.session.ram_bytes) return deck;

  implied = ADACSH_TRY(implied_cards(options, true));
  std::ranges::copy(implied.extra_cards, deck.extra_cards.begin());
  parser::DeckOptions all = implied;
  all.extra_cards = deck.extra_cards;
  deck.settings = ADACSH_TRY(parser::parse_deck(deck.text, deck.name, all)).settings;
  return deck;
}

/// `--ram` caches everything, so a volume that is added later gets what it gives the first.
Result<std::optional<FileDefinition>> definition_by_ram(const parser::DeckOptions& implied) {
  const parser::Deck deck = ADACSH_TRY(parser::parse_deck({}, {}, implied));
  if (deck.settings.files.empty()) return std::nullopt;
  return deck.settings.files.front();
}

exports::LineSink sink_for(opr::Journal& journal, opr::Message message) {
  return [&journal, message](const std::string& line) { journal.say(message, line); };
}

/// The parts of one run, in the order in which they start.
class Service {
 public:
  Service(const Options& options, cli::Supervisor& supervisor)
      : options_(options), supervisor_(supervisor), journal_(supervisor.journal()) {}

  Result<> open_volumes(std::optional<FileDefinition> default_definition) {
    const Settings& settings = supervisor_.settings();
    SpaceRegistry registry(settings);
    if (!settings.dataspace_name.empty()) {
      const auto kept = ADACSH_TRY(spaces::KeptDataspace::open(settings.dataspace_name));
      registry.put(SpaceType::dataspace, kept);
      origins_.report_to(warm_.emplace(kept, journal_, options_.session.force));
    }
    ADACSH_TRY(origins_.open_all());
    session_ =
        ADACSH_TRY(SessionControl::open(settings, {.geometry = {.data = settings.volume_geometry},
                                                   .spaces = registry.provider(),
                                                   .on_event = supervisor_.event_sink(),
                                                   .clock = supervisor_.clock()}));
    volumes_.emplace(*session_, Volumes::Setup{std::bind_front(&EngineVolumes::open, &origins_),
                                               default_definition,
                                               sink_for(journal_, opr::Message::request_failed),
                                               std::bind_front(&EngineVolumes::release, &origins_),
                                               std::bind_front(&EngineVolumes::taken, &origins_)});
    for (const VolumeSpec& volume : options_.volumes) ADACSH_TRY(volumes_->add(volume));
    if (warm_) warm_->resume(*session_, volumes_->table());
    return {};
  }

  Result<> open_endpoints(std::vector<UniqueFd> activated_sockets) {
    mount_only_ = activated_sockets.empty() && options_.socket.empty() && !options_.listen;
    const auto stale = [this] {
      journal_.say(opr::Message::stale_mount, "removed the dead mount at " + options_.mount);
    };
    const auto lost = [this] {
      journal_.say(opr::Message::mount_lost, options_.mount + " was unmounted");
      if (mount_only_) no_way_in_.request_stop();
    };
    endpoints_ = ADACSH_TRY(
        Endpoints::open(options_, std::move(activated_sockets), volumes_->table(),
                        {sink_for(journal_, opr::Message::client_trouble), {stale, lost}}));
    return {};
  }

  Result<cli::Exit> run() {
    const std::size_t count = options_.volumes.size();
    cli::Job job{.description = fmt::format("{} volume{}", count, count == 1 ? "" : "s"),
                 .controls = {.statistics = [this] { return volume_report(*volumes_); },
                              .commands = volume_commands(*volumes_)},
                 .work = [this](const opr::Dispatcher& dispatcher) { return work(dispatcher); }};
    for (const VolumeSpec& volume : options_.volumes) job.files_in_use.emplace_back(volume.origin);
    origins_.service().join(job);
    job.engine = &origins_.service().engine();
    return supervisor_.run(*session_, std::move(job));
  }

  /// The last step, also of a start that was refused.
  void keep_warm() {
    endpoints_.reset();
    if (warm_ && !flush_failed_) warm_->suspend(*session_, volumes_->table());
  }

 private:
  Result<> work(const opr::Dispatcher& dispatcher) {
    const Result<> accepting = endpoints_->accept_clients();
    if (accepting) {
      const std::stop_callback on_no_way_in(
          no_way_in_.get_token(), [&] { dispatcher.end(opr::Ending::orderly, "unmount"); });
      report_readiness();
      supervisor_.wait_for_end();
      notify("STOPPING=1");
    }
    endpoints_.reset();
    Result<> flushed = volumes_->finish();
    if (Result<> stopped = origins_.service().finish(); flushed) flushed = std::move(stopped);
    flush_failed_ = !flushed;
    return flushed ? accepting : flushed;
  }

  void report_readiness() {
    for (const auto& volume : volumes_->table().all()) {
      journal_.say(opr::Message::volume_served, describe(volume->description()));
    }
    journal_.say(opr::Message::ready, "ready: " + endpoints_->description());
    notify("READY=1");
  }

  void notify(std::string_view state) {
    const Result<> sent = notify_service_manager(state);
    if (!sent) journal_.say(opr::Message::notify_failed, sent.error().text);
  }

  const Options& options_;
  cli::Supervisor& supervisor_;
  opr::Journal& journal_;
  bool mount_only_ = false;
  bool flush_failed_ = false;
  std::stop_source no_way_in_;
  std::optional<warm::WarmRestart> warm_;
  EngineVolumes origins_{options_, supervisor_};
  std::unique_ptr<Session> session_;
  std::optional<Volumes> volumes_;
  std::unique_ptr<Endpoints> endpoints_;
};

}  // namespace

Result<cli::Exit> serve(const Options& options, opr::Format format) {
  if (options.volumes.empty() &&
      (options.session.console.empty() || options.session.cache_device.empty())) {
    return fail(cli::wrong_usage_code,
                "--volume is required, unless --cache-device and --console are given for VADD");
  }
  std::vector<UniqueFd> activated = ADACSH_TRY(take_activated_sockets());
  if (activated.empty() && options.socket.empty() && !options.listen && options.mount.empty()) {
    cli::complain(
        "clients need a way in: give --socket PATH, --listen HOST:PORT or --mount DIR; see "
        "'adacsh serve --help'");
    return cli::Exit::usage;
  }
  if (!options.mount.empty()) ADACSH_TRY(fusefs::check_available());
  prepare_to_serve_blocks();

  parser::DeckOptions implied;
  parser::Deck deck = ADACSH_TRY(load_deck_with(options, implied));
  const std::optional<FileDefinition> default_definition = ADACSH_TRY(definition_by_ram(implied));
  const auto supervisor =
      ADACSH_TRY(cli::Supervisor::open(options.session, format, std::move(deck)));

  Service service(options, *supervisor);
  ADACSH_TRY(service.open_volumes(default_definition));
  const Result<> opened = service.open_endpoints(std::move(activated));
  Result<cli::Exit> exit = opened ? service.run() : std::unexpected(opened.error());
  service.keep_warm();
  return exit;
}

}  // namespace adacsh::serve
