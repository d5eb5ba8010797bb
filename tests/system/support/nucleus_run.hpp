#pragma once

#include <cstdint>
#include <string>

#include <nlohmann/json.hpp>

#include "tests/support/check_text.hpp"
#include "tests/support/temp_dir.hpp"
#include "tests/system/support/program.hpp"

namespace adacsh::test {

using Json = nlohmann::json;

/// The whole number at a JSON pointer, such as "/io/DATA/reads".
std::uint64_t figure(const Json& document, const std::string& pointer);

/// The row of `files` for one file and component; null if there is none.
Json file_row(const Json& statistics, int file, const std::string& component);

/// Checks the sums that the operator's guide promises of a session at rest.
void check_counters_add_up(const Json& statistics, bool nothing_deleted = true);

std::size_t occurrences(std::string_view text, std::string_view part);

/// A database in a directory of its own: by default 4 files, 1024 Associator and 1536 Data Storage
/// blocks of a 3390.
class Database : public TempDir {
 public:
  explicit Database(const Arguments& define_options = {"--size", "16M", "--files", "4"});

  /// `run` over the database, with a deck of a small buffer pool and `cards`, then `options`.
  Arguments run_command(const std::string& cards, const Arguments& options = {}) const;

  /// The final statistics of a run of `script`, which must succeed.
  Json statistics_of(const std::string& cards, const std::string& script) const;
};

/// `adacsh run` with a console, waiting for steps. DDPRINT is a file; the final statistics are
/// JSON.
class LiveSession {
 public:
  LiveSession(const Database& database, const std::string& cards, const Arguments& options = {});

  /// Runs script lines, waits for their end, and gives the answer to CSUM.
  Json steps(const std::string& lines);

  Finished opr(const Arguments& arguments, std::string_view input = {}) const;
  /// The JSON reply to a command that must be accepted.
  Json ask(const std::string& command) const;
  /// The reason for a command that must be refused, and must change no parameter.
  std::string refusal(const std::string& command) const;

  /// Ends the script, and gives the final statistics of a run that must succeed.
  Json end();

  std::string console_path, ddprint_path;
  Program program;

 private:
  std::size_t batches_ = 0;
};

}  // namespace adacsh::test
