#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "adacsh/base/result.hpp"
#include "nucleus-sim/replay/request.hpp"

namespace adacsh::sim {

/// What the lines read so far say of the storage that was traced.
struct TraceSubject {
  PerComponent<std::uint32_t> block_bytes;
  /// Devices and files that the trace names, numbered from 1 as they appear.
  std::map<std::string, FileNumber, std::less<>> files;
};

/// Reads the lines of one format, in their order.
class TraceFormat {
 public:
  virtual ~TraceFormat() = default;
  virtual std::string_view name() const = 0;
  /// A line that reads or writes nothing gives a request for no blocks. `line` is not blank.
  virtual Result<TraceRequest> parse(std::string_view line, TraceSubject& subject) = 0;
};

/// Each looks at the first lines of a trace, of which there is at least one, and gives null unless
/// they are in its format.
using FirstLines = std::span<const std::string_view>;
std::unique_ptr<TraceFormat> as_block_csv(FirstLines lines);
std::unique_ptr<TraceFormat> as_msr_csv(FirstLines lines);
std::unique_ptr<TraceFormat> as_arc_list(FirstLines lines);
std::unique_ptr<TraceFormat> as_blkparse(FirstLines lines);
std::unique_ptr<TraceFormat> as_fio_log(FirstLines lines);

}  // namespace adacsh::sim
