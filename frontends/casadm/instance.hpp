#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "frontends/casadm/syntax.hpp"
#include "operator/report/document.hpp"

namespace adacsh::casadm {

/// What casadm calls a cache: a session, which may or may not be running.
struct Instance {
  std::uint64_t id = 1;
  std::filesystem::path console;

  bool running() const;
  /// Sends an operator command, and gives its one line of reply.
  Result<std::string> order(const std::string& command) const;
  /// What CPARM says of the parameters and settings.
  Result<opr::Record> settings() const;
};

/// Where cache N has its console, as N/console.sock.
Result<std::filesystem::path> runtime_directory();

/// That of --console or else --cache-id; without either, the lowest id that is not running.
Result<Instance> locate(const Arguments& arguments);

/// That of --console, or else all that are running, by id.
Result<std::vector<Instance>> running_instances(const Arguments& arguments);

/// A running instance with a cache device, and what DSTAT says of it.
struct RunningCache : Instance {
  opr::Document status;

  const opr::Record& engine() const { return *status.record("engine"); }
  std::span<const opr::Record> cores() const { return status.rows("engine_volumes"); }
  Result<opr::Record> core(std::uint64_t core_id) const;
};

Result<RunningCache> open_cache(const Instance& instance);
Result<RunningCache> open_cache(const Arguments& arguments);

bool is_active(const opr::Record& core);
bool keeps_dirty_data(std::string_view mode);
/// Running, Incomplete, Flushing, Stopping or Failed.
std::string status_word(const opr::Document& status);

/// Fails if the cache holds dirty data that cannot be flushed.
Result<> check_complete(const RunningCache& cache);

/// A device as a session in another directory must be given it.
std::string absolute_device(const std::string& device);
/// Whether two paths or addresses name one thing.
bool same_device(const std::string& one, const std::string& other);
/// As the value of a setting.
std::string in_quotes(std::string_view text);

}  // namespace adacsh::casadm
