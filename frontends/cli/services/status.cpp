#include <algorithm>
#include <cerrno>
#include <future>
#include <memory>
#include <set>
#include <thread>

#include "adacsh/base/kernel_file.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/manager.hpp"
#include "frontends/cli/services/verdict.hpp"
#include "frontends/exports/block/users.hpp"
#include "operator/console/protocol.hpp"

namespace adacsh::services {
namespace {

constexpr std::chrono::seconds answer_time{10};

struct Status {
  std::string name, state;
  Words volumes;
  Verdict verdict;
};

/// A monitor needs an answer also from a server that hangs.
Result<opr::Document> fetch_summary(const std::string& name) {
  std::packaged_task<Result<opr::Document>()> fetch(
      [console = cli::console_of_service(name)] { return opr::fetch_document(console, "CSUM"); });
  std::future<Result<opr::Document>> summary = fetch.get_future();
  std::thread(std::move(fetch)).detach();
  if (summary.wait_for(answer_time) == std::future_status::ready) return summary.get();
  return fail(ETIMEDOUT, fmt::format("no answer within {} seconds", answer_time.count()));
}

std::string describe_volume(const opr::Record& volume) {
  const std::string name = volume.text("name");
  const std::optional<block::Record> disk = disk_of(name);
  const bool is_disk = disk && disk->origin == volume.text("origin");
  const auto place = is_disk ? block::mount_point_of(disk->node) : std::nullopt;
  return fmt::format("{} is {}, {}{}.", is_disk ? link_of(name) : "Volume " + name,
                     volume.text("origin"), format_bytes(volume.count("size_bytes")),
                     place ? ", mounted on " + *place : "");
}

Status status_without_answer(const std::string& name, const Error& error) {
  const auto status = [&](std::string state, const std::string& problem) {
    return Status{name, std::move(state), {}, {.problems = {printable(problem)}}};
  };
  const std::string unit = has_systemd() ? unit_property(name, "ActiveState") : "";
  if (error.code == EACCES) return status("unknown", "Only root may ask it. Use sudo.");
  if (unit == "activating") return status("starting", "It is starting: " + last_words_of(name));
  if (unit == "deactivating")
    return status("stopping", "It is stopping, which may include a drain.");
  if (error.code != ENOENT && error.code != ECONNREFUSED) {
    return status("failed", fmt::format("Its server does not work: {}.", error.text));
  }
  const Result<Config> config = load_config(name);
  if (!config && config.error().code != ENOENT) return status("failed", config.error().text + '.');
  if (!has_systemd()) {
    return status("stopped", "It does not run, nor does systemd. Run its 'adacsh serve' again.");
  }
  const std::string remedy = fmt::format("To start it, run: adacsh restart {}", name);
  if (unit != "failed") return status("stopped", "It does not run. " + remedy);
  return status("failed", fmt::format("It has failed: {}. {}", last_words_of(name), remedy));
}

Status status_of(const std::string& name) {
  const Result<opr::Document> summary = fetch_summary(name);
  if (!summary) return status_without_answer(name, summary.error());
  Status status{.name = name, .verdict = judge(name, *summary)};
  if (const Result<Config> config = load_config(name)) {
    const Result<Settings> settings = settings_of(config->options);
    const Words changes = settings ? unrecorded_changes(name, config->options, *settings, *summary)
                                   : Words{"It would not start again: " + settings.error().text};
    std::ranges::copy(changes, std::back_inserter(status.verdict.problems));
  } else if (config.error().code != ENOENT) {
    status.verdict.problems.push_back("It would not start again: " + config.error().text);
  }
  status.state = status.verdict.problems.empty() ? "healthy" : "degraded";
  for (const opr::Record& volume : summary->rows("volumes")) {
    status.volumes.push_back(describe_volume(volume));
  }
  return status;
}

/// Also the servers that were started by hand or by casadm, with a console where a service has it.
std::set<std::string> known_names() {
  const Words configured = configured_names();
  std::set names(configured.begin(), configured.end());
  for (const std::string& name :
       list_directory(cli::system_path("/run/adacsh")).value_or(Words{})) {
    std::error_code absent;
    if (cli::is_plain_name(name) && is_socket(cli::console_of_service(name), absent)) {
      names.insert(name);
    }
  }
  return names;
}

std::string status_text(const std::vector<Status>& statuses) {
  std::string text = statuses.empty() ? "There is no service; 'adacsh create' makes one.\n" : "";
  for (const Status& status : statuses) {
    text += fmt::format("{}: {}\n", status.name, status.state);
    for (const Words* lines : {&status.verdict.problems, &status.volumes, &status.verdict.effect}) {
      for (const std::string& line : *lines) text += fmt::format("  {}\n", printable(line));
    }
  }
  return text;
}

// clang-format off
constexpr auto status_fields = std::to_array<opr::Field<Status>>({
    {"name", "", ADACSH_GET(row.name)},
    {"state", "", ADACSH_GET(row.state)},
    {"problems", "", ADACSH_GET(WordList{row.verdict.problems})},
    {"volumes", "", ADACSH_GET(WordList{row.volumes})},
    {"helps", "", ADACSH_GET(row.verdict.helps ? opr::Value{std::string(*row.verdict.helps ? "yes" : "no")} : opr::Value{})},
    {"hit_percent", "", ADACSH_GET(row.verdict.hit_percent ? opr::Value{opr::Percent{*row.verdict.hit_percent}} : opr::Value{})},
    {"dirty_bytes", "", ADACSH_GET(row.verdict.effect.empty() ? opr::Value{} : opr::Value{row.verdict.dirty_bytes})},
    {"effect", "", ADACSH_GET(WordList{row.verdict.effect})},
});
// clang-format on

Result<Exit> show_status(const std::string& only, opr::Format format) {
  enter_service_directory();
  std::vector<Status> statuses;
  for (const std::string& name : known_names()) {
    if (only.empty() || name == only) statuses.push_back(status_of(name));
  }
  if (!only.empty() && statuses.empty()) {
    return fail(ENOENT, fmt::format("there is no service {}; {}", only,
                                    has_systemd() ? "'adacsh status' lists them"
                                                  : "systemd does not run here, so ask a server "
                                                    "with 'adacsh opr --console PATH CSUM'"));
  }
  ADACSH_TRY(opr::write_output(
      format == opr::Format::text
          ? status_text(statuses)
          : opr::render_json({opr::list_section("services", "", status_fields, statuses)})));
  const auto healthy = std::ranges::count(statuses, "healthy", &Status::state);
  return healthy == std::ssize(statuses) ? Exit::done : Exit::failed;
}

}  // namespace
}  // namespace adacsh::services

adacsh::cli::Subcommand adacsh::cli::status_subcommand() {
  const auto name = std::make_shared<std::string>();
  return {"status",
          "Say whether each service is healthy, and whether its cache helps",
          "adacsh status\nadacsh status pg --format json",
          {services::name_argument(*name, Occurs::optional)},
          [name](opr::Format format) { return services::show_status(*name, format); }};
}
