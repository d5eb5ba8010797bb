#include "frontends/service/serve.hpp"

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/service/block_drivers.hpp"
#include "frontends/service/endpoints.hpp"
#include "frontends/service/load_deck.hpp"
#include "frontends/service/options.hpp"
#include "frontends/service/own_command.hpp"
#include "frontends/service/resources.hpp"
#include "frontends/service/supervisor.hpp"
#include "frontends/service/systemd.hpp"
#include "frontends/service/volume_commands.hpp"
#include "operator/terminal/standard_streams.hpp"
#include "spaces/kept_dataspace.hpp"
#include "spaces/registry.hpp"

namespace adacsh::service {
namespace {

exports::LineSink sink_for(opr::MessageLog& log, opr::Message message) {
  return [&log, message](const std::string& line) { log.say(message, line); };
}

/// One run of `adacsh serve`. The public functions are its steps, in their order.
class Service {
 public:
  Service(const ServeOptions& options, Supervisor& supervisor)
      : options_(options), supervisor_(supervisor), log_(supervisor.log()) {}

  Result<> open_stack(StackHost::DefaultFile default_file) {
    const Settings& settings = supervisor_.settings();
    StackHost host = supervisor_.stack_host();
    host.default_file = std::move(default_file);
    if (!settings.dataspace_name.empty()) {
      host.kept_space = ADACSH_TRY(spaces::KeptDataspace::open(settings.dataspace_name));
      host.spaces = SpaceRegistry(settings.hiperspace_dir)
                        .put(SpaceType::dataspace, host.kept_space)
                        .provider();
    }
    std::vector<VolumeSpec> specs = options_.volumes;
    for (VolumeSpec& spec : specs) spec = ADACSH_TRY(apply_options(spec, options_));
    stack_ = ADACSH_TRY(Stack::open_volumes(settings, std::move(host), specs));
    volumes_.emplace(*stack_, sink_for(log_, opr::Message::request_failed));
    return {};
  }

  Result<> open_endpoints(std::vector<UniqueFd> activated_sockets) {
    activated_ = !activated_sockets.empty();
    mount_only_ = activated_sockets.empty() && options_.socket.empty() && !options_.listen &&
                  !options_.block_device;
    const auto stale = [this] {
      log_.say(opr::Message::stale_mount, "removed the dead mount at " + options_.mount);
    };
    const auto lost = [this] {
      log_.say(opr::Message::mount_lost, options_.mount + " was unmounted");
      if (mount_only_) no_way_in_.request_stop();
    };
    endpoints_ =
        ADACSH_TRY(Endpoints::open(options_, std::move(activated_sockets), volumes_->table(),
                                   {sink_for(log_, opr::Message::client_trouble), {stale, lost}}));
    return {};
  }

  /// A device that was waiting brings requests at once.
  Result<> open_disks() {
    if (!options_.block_device) return {};
    Result<> opened = volumes_->open_disks(
        {options_.block_kind, block_driver, supervisor_.settings().device_wait_time,
         sink_for(log_, opr::Message::device_warning)},
        sink_for(log_, opr::Message::device_ready));
    unflushed_ = !volumes_->disks().empty();
    return opened;
  }

  Result<Exit> run() {
    const std::size_t count = options_.volumes.size();
    Job job{.description = fmt::format("{} volume{}", count, count == 1 ? "" : "s"),
            .controls = {.statistics = [this] { return volume_statistics(*volumes_); },
                         .commands = volume_commands(*volumes_, options_, log_)},
            .work = [this](const opr::Dispatcher& dispatcher) { return work(dispatcher); }};
    job.controls.check_end = [this] { return check_disks_are_idle(); };
    job.controls.commands.push_back(
        {"HANDOVER", "HANDOVER[=EXEC]",
         "End without a drain, and leave the block devices waiting; EXEC starts the next server",
         [this](std::string_view operand) { return hand_over(operand); }});
    for (const VolumeSpec& volume : options_.volumes) job.files_in_use.emplace_back(volume.origin);
    return supervisor_.run(*stack_, std::move(job));
  }

  /// The last step, also of a start that was refused.
  void keep_warm() {
    endpoints_.reset();
    volumes_->disks().close(Disks::Keep::resumed);
    if (!unflushed_) stack_->keep_warm(supervisor_.handing_over());
  }

  /// What HANDOVER=EXEC has asked for.
  std::optional<OwnCommand> successor() const {
    const MutexLock lock(handover_mutex_);
    return successor_;
  }

 private:
  Result<> work(const opr::Dispatcher& dispatcher) {
    unflushed_ = true;  // Stays true if an exception skips `close_stack`.
    const Result<> accepting = endpoints_->accept_clients();
    if (accepting) {
      const std::stop_callback on_no_way_in(
          no_way_in_.get_token(), [&] { dispatcher.end(opr::Ending::orderly, "unmount"); });
      const std::jthread trimming = trim_heap_when_idle();
      report_readiness();
      supervisor_.wait_for_end();
      skip_on_shortage([&] { notify(successor() ? "RELOADING=1" : "STOPPING=1"); });
    }
    if (supervisor_.handing_over()) {
      skip_on_shortage([&] {
        for (const auto& volume : volumes_->table().all()) volume->announce_successor();
      });
    }
    endpoints_.reset();
    volumes_->refuse_changes();
    Disks::Keep keep = accepting ? Disks::Keep::none : Disks::Keep::resumed;
    if (supervisor_.handing_over()) keep = Disks::Keep::all;
    volumes_->disks().close(keep);
    const Result<> flushed = supervisor_.close_stack(*stack_);
    unflushed_ = !flushed;
    return flushed ? accepting : flushed;
  }

  Result<> check_disks_are_idle() const {
    for (const auto& volume : volumes_->table().all()) {
      if (const std::optional<std::string> use = volumes_->disks().use(*volume)) {
        return fail(EBUSY, *use +
                               "; end that use first, or enter HANDOVER to let its I/O wait for "
                               "the next server, or HALT to let it fail");
      }
    }
    return {};
  }

  Result<opr::Reply> hand_over(std::string_view operand) {
    const std::string how = to_upper(trim(operand));
    if (!how.empty() && how != "EXEC") return fail(EINVAL, "HANDOVER takes EXEC or no operand");
    std::optional<OwnCommand> next;
    if (!how.empty()) {
      ADACSH_TRY(check_command_line_suffices());
      next = ADACSH_TRY(OwnCommand::find());
    }
    {
      const MutexLock lock(handover_mutex_);
      if (!supervisor_.begin_handover("HANDOVER")) return fail(ESHUTDOWN, "the session is ending");
      successor_ = std::move(next);
    }
    const std::string data = ADACSH_TRY(as_unfinished(supervisor_.await_work()));
    return fmt::format("the session has ended, and {}{}{}",
                       how.empty() ? "any block devices wait for the next" : "the next is starting",
                       data.empty() ? "" : "; ", data);
  }

  /// Whether the same command line would start a server with these volumes and this cache device.
  Result<> check_command_line_suffices() const {
    const auto refuse = [](std::string_view why) {
      return fail(EINVAL, fmt::format("{}; enter HANDOVER, and start the next server", why));
    };
    if (options_.session.deck == "-") return refuse("the deck came from standard input");
    if (activated_) return refuse("the sockets came from the service manager");
    const auto served = volumes_->table().all();
    if (served.size() != options_.volumes.size() ||
        (!served.empty() && served.back()->description().serial != served.size())) {
      return refuse("the volumes have changed since the start");
    }
    if (stack_->settings().cache_location != supervisor_.settings().cache_location) {
      return refuse("the cache device has changed since the start");
    }
    return {};
  }

  void report_readiness() {
    for (const auto& volume : volumes_->table().all()) {
      log_.say(opr::Message::volume_served, describe(volume->description()));
    }
    std::string places = endpoints_->description();
    if (options_.block_device) {
      places += (places.empty() ? "disks in " : ", disks in ") + block::link_directory().native();
    }
    log_.say(opr::Message::ready, "ready: " + places);
    notify("READY=1");
  }

  void notify(std::string_view state) {
    const Result<> sent = notify_service_manager(state);
    if (!sent) log_.say(opr::Message::notify_failed, sent.error().text);
  }

  const ServeOptions& options_;
  Supervisor& supervisor_;
  opr::MessageLog& log_;
  bool activated_ = false;
  bool mount_only_ = false;
  bool unflushed_ = false;
  std::stop_source no_way_in_;
  mutable Mutex handover_mutex_;
  std::optional<OwnCommand> successor_ ADACSH_GUARDED_BY(handover_mutex_);
  std::unique_ptr<Stack> stack_;
  std::optional<ServedVolumes> volumes_;
  std::unique_ptr<Endpoints> endpoints_;
};

Result<Exit> serve_once(const ServeOptions& options, opr::Format format,
                        std::optional<OwnCommand>& successor) {
  if (options.volumes.empty() &&
      (options.session.console.empty() || options.session.cache_device.empty())) {
    return fail(wrong_usage_code,
                "--volume is required, unless --cache-device and --console are given for VADD");
  }
  std::vector<UniqueFd> activated = ADACSH_TRY(take_activated_sockets());
  if (activated.empty() && options.socket.empty() && !options.listen && options.mount.empty() &&
      !options.block_device) {
    opr::print_error(
        "clients need a way in: give --block-device, --socket PATH, --listen HOST:PORT or "
        "--mount DIR; see 'adacsh serve --help'");
    return Exit::usage;
  }
  if (!options.mount.empty()) ADACSH_TRY(fusefs::check_available());
  if (options.block_device) ADACSH_TRY(block::choose_kind({options.block_kind, block_driver}));
  ADACSH_TRY(reserve_data_path());

  parser::Deck deck = ADACSH_TRY(load_serving_deck(options));
  StackHost::DefaultFile default_file = default_file_by_ram(options, deck);
  const auto supervisor = ADACSH_TRY(Supervisor::open(options.session, format, std::move(deck)));

  Service service(options, *supervisor);
  ADACSH_TRY(service.open_stack(std::move(default_file)));
  Result<> opened = service.open_endpoints(std::move(activated));
  if (opened) opened = service.open_disks();
  Result<Exit> exit = opened ? service.run() : std::unexpected(opened.error());
  service.keep_warm();
  successor = service.successor();
  return exit;
}

}  // namespace

Result<Exit> serve(const ServeOptions& options, opr::Format format) {
  std::optional<OwnCommand> successor;
  Result<Exit> exit = serve_once(options, format, successor);
  // After a failed flush the next server must not go on as if nothing was lost.
  if (successor && exit == Exit::done) return std::unexpected(successor->execute());
  return exit;
}

}  // namespace adacsh::service
