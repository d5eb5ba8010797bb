#include "frontends/cli/casadm/instance.hpp"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <sstream>
#include <thread>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/stack/open_origin.hpp"
#include "frontends/cli/casadm/actions.hpp"
#include "frontends/cli/option.hpp"
#include "frontends/cli/service_name.hpp"
#include "operator/console/protocol.hpp"
#include "operator/console/unix_socket.hpp"
#include "operator/terminal/standard_streams.hpp"

namespace adacsh::casadm {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view console_name = "console.sock";

std::string variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): no setenv anywhere.
  return value == nullptr ? "" : value;
}

std::optional<std::uint64_t> id_of_directory(const fs::path& directory) {
  const std::string name = directory.filename();
  const auto id = parse_whole_number(name, cache_id_option.min, cache_id_option.max);
  if (!id || std::to_string(*id) != name) return std::nullopt;
  return *id;
}

Instance at_console(const std::string& path_or_name) {
  const fs::path given = cli::resolve_console(path_or_name);
  const auto id = id_of_directory(given.parent_path());
  return {given.filename() == console_name ? id.value_or(1) : 1, given};
}

Result<std::string> reply_in(Result<opr::ConsoleAnswer> asked) {
  opr::ConsoleAnswer answer = ADACSH_TRY(std::move(asked));
  if (!answer.done) return fail(ECANCELED, std::move(answer.text));
  return std::move(answer.text);
}

}  // namespace

bool Instance::running() const {
  const Result<UniqueFd> socket = opr::connect_unix(console);
  return socket || socket.error().code == EACCES;  // A command will then report EACCES.
}

Result<std::string> Instance::send(const std::string& command) const {
  std::string reply = ADACSH_TRY(reply_in(opr::ask_console(console, {opr::Format::text, command})));
  const std::size_t end = reply.find('\n' + std::string(opr::warning_lead));
  if (end == std::string::npos) return reply;
  std::istringstream warnings(reply.substr(end + 1));
  for (std::string line; std::getline(warnings, line);) opr::print_error(line);
  return reply.substr(0, end + 1);
}

Result<> Instance::send_quietly(const std::string& command) const {
  ADACSH_TRY(reply_in(opr::ask_console(console, {opr::Format::text, command})));
  return {};
}

Result<> Instance::end() const {
  ADACSH_TRY(reply_in(opr::ask_to_end(console, {opr::Format::text, "ADAEND"})));
  return {};
}

Result<opr::Record> Instance::settings() const {
  const opr::Document document = ADACSH_TRY(opr::fetch_document(console, "CPARM"));
  const opr::Record* record = document.record("parameters");
  return record != nullptr ? *record : opr::Record{};
}

Result<fs::path> runtime_directory() {
  if (const std::string own = variable("ADACSH_RUNTIME_DIR"); !own.empty())
    return fs::absolute(own);
  if (::geteuid() == 0) return "/run/adacsh";
  if (const fs::path user = variable("XDG_RUNTIME_DIR"); !user.empty()) return user / "adacsh";
  return fail(ENOENT,
              "there is no directory for this user's caches; set ADACSH_RUNTIME_DIR or "
              "XDG_RUNTIME_DIR, or give --console");
}

Result<Instance> instance_with_id(std::uint64_t id) {
  return Instance{id, ADACSH_TRY(runtime_directory()) / std::to_string(id) / console_name};
}

Result<Instance> locate(const Arguments& arguments) {
  const std::optional<std::uint64_t> id = arguments.number("cache-id");
  if (arguments.has("console")) {
    Instance instance = at_console(arguments.text("console"));
    if (id.value_or(instance.id) == instance.id) return instance;
    return fail(ENOENT, fmt::format("cache {} does not exist at {}, which is cache {}", *id,
                                    instance.console.string(), instance.id));
  }
  return instance_with_id(id.value_or(1));
}

Result<std::vector<Instance>> running_instances(const Arguments& arguments) {
  if (arguments.has("console")) return std::vector{at_console(arguments.text("console"))};
  const fs::path directory = ADACSH_TRY(runtime_directory());
  std::vector<Instance> instances;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory, error)) {
    const Instance instance{id_of_directory(entry).value_or(0), entry.path() / console_name};
    if (instance.id != 0 && instance.running()) instances.push_back(instance);
  }
  if (error && error != std::errc::no_such_file_or_directory) {
    return fail_system(error.value(), "cannot list " + directory.string());
  }
  std::ranges::sort(instances, {}, &Instance::id);
  return instances;
}

Result<opr::Record> RunningCache::core(std::uint64_t core_id) const {
  for (const opr::Record& row : cores()) {
    if (row.count("volume") == core_id) return row;
  }
  return fail(ENOENT,
              fmt::format("cache {} has no core {}; --list-caches shows them", id, core_id));
}

Result<RunningCache> open_cache(const Instance& instance) {
  Result<opr::Document> status = opr::fetch_document(instance.console, "DSTAT");
  if (!status) {
    return fail(status.error().code,
                fmt::format("cache {} cannot be reached: {}", instance.id, status.error().text));
  }
  if (status->record("engine") != nullptr) return RunningCache{instance, std::move(*status)};
  return fail(ENODEV, fmt::format("cache {} is not running: its session has no cache device; give "
                                  "it one with --start-cache",
                                  instance.id));
}

Result<RunningCache> open_cache(const Arguments& arguments) {
  return open_cache(ADACSH_TRY(locate(arguments)));
}

bool is_active(const opr::Record& core) { return core.text("state") == "active"; }

bool keeps_dirty_data(std::string_view mode) { return mode == "wb" || mode == "wo"; }

std::string status_word(const opr::Document& status) {
  const opr::Record& engine = *status.record("engine");
  if (engine.text("state") == "failed") return "Failed";
  if (engine.text("state") == "detaching") return "Stopping";
  if (!std::ranges::all_of(status.rows("engine_volumes"), is_active)) return "Incomplete";
  const bool switching = engine.count("dirty_bytes") > 0 && !keeps_dirty_data(engine.text("mode"));
  return switching || !engine.text("drain").empty() ? "Flushing" : "Running";
}

Result<> check_complete(const RunningCache& cache) {
  for (const opr::Record& core : cache.cores()) {
    if (is_active(core) || core.count("dirty_bytes") == 0) continue;
    return fail(EBUSY,
                fmt::format("cache {} is incomplete: it holds dirty data of inactive core {}, "
                            "last seen at {}; add that core, or give its data up with "
                            "--remove-inactive --force",
                            cache.id, core.count("volume"), core.text("origin")));
  }
  return {};
}

Result<> check_unused(const Instance& instance, const std::optional<std::string>& name) {
  // The session learns a moment later that a client has gone.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds{2};
  for (;; std::this_thread::sleep_for(std::chrono::milliseconds{50})) {
    const opr::Document status = ADACSH_TRY(opr::fetch_document(instance.console, "DSTAT"));
    std::vector<std::string> used;
    for (const opr::Record& row : status.rows("volumes_in_use")) used.push_back(row.text("name"));
    if (name) std::erase_if(used, [&](const std::string& each) { return each != *name; });
    if (used.empty()) return {};
    if (std::chrono::steady_clock::now() < deadline) continue;
    return fail(EBUSY, fmt::format("{} {} in use; unmount or disconnect the clients first",
                                   fmt::join(used, ", "), used.size() == 1 ? "is" : "are"));
  }
}

Result<std::string> identity_of(const std::string& device) {
  const auto origin = ADACSH_TRY(open_origin(device, true, {}));
  return printable(ADACSH_TRY(origin->inspect()).identity);
}

std::string absolute_device(const std::string& device) {
  return is_remote_address(device) ? device : fs::absolute(device).string();
}

bool same_device(const std::string& one, const std::string& other) {
  std::error_code error;
  const fs::path resolved = fs::canonical(one, error);
  return one == other || (!error && resolved == fs::canonical(other, error));
}

}  // namespace adacsh::casadm
