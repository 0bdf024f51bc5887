#include "cli/program.hpp"

#include <malloc.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>

#include "aerofuse/aerofuse.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "models/description.hpp"

namespace aerofuse::cli {
namespace {

CLI::Option* add_flag(CLI::App& app, const Flag& flag, Call& call) {
  const std::string name(flag.name);
  const std::string help = help_of(flag);
  if (flag.is_switch())
    return app.add_flag_callback(
        "--" + name, [&call, name] { call.flags[name] = {"true"}; }, help);
  CLI::Option* option = app.add_option("--" + name, help)->each([&call, name](const std::string& word) {
    call.flags[name].push_back(word);
  });
  option->required(name == "at");
  option->type_size(1);
  if (flag.takes_files())
    return option->expected(1, CLI::detail::expected_max_vector_size)->allow_extra_args()->take_all();
  // Of a flag that is given twice, the later holds.
  return option->expected(1)->take_all();
}

void add_command(CLI::App& parent, const Command& command, Call& call) {
  CLI::App& app = *parent.add_subcommand(command.name, command.summary);
  if (command.operand == Operand::model) {
    std::vector<std::string> names;
    for (const models::ModelType& type : models::model_types()) {
      if (command.name != "simulate" || type.simulator.draw) names.push_back(type.name);
    }
    app.add_option("MODEL", call.operands, list_of(names))->expected(1)->allow_extra_args(false);
  }
  if (command.operand == Operand::folder)
    app.add_option("FOLDER", call.operands, "The --out of the earlier command")
        ->expected(1)
        ->allow_extra_args(false)
        ->required();
  if (command.operand == Operand::files)
    app.add_option("FILE", call.operands, "Grids, tables of readings, and lists of sites")->required();
  for (const Flag& flag : command.flags())
    add_flag(app, flag, call)->option_text(std::string(flag.shape))->group(title_of(flag.section));
}

int execute(const Command& command, const Call& call) {
  const Flags flags = command.understand(call);
  Console console(flags.on("quiet"));
  Operation operation(console);
  const int status = command.run(flags, call.operands, operation);
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) fail("Cannot write to standard output.");
  return status;
}

/// The command or the flag of `app` that is spelled most like `word`; empty if none is near.
std::string nearest_name(const CLI::App& app, const std::string& word) {
  std::vector<std::string> names;
  for (const CLI::App* command : app.get_subcommands({})) names.push_back(command->get_name());
  for (const CLI::Option* option : app.get_options()) {
    if (option->nonpositional()) names.push_back(option->get_name());
  }
  return nearest_spelling(word.substr(0, word.find('=')), names);
}

[[noreturn]] void refuse_extras(const CLI::App& app, const std::vector<std::string>& extras) {
  const bool in_command = !app.get_subcommands().empty();
  const CLI::App& scope = in_command ? *app.get_subcommands()[0] : app;
  const auto flag = std::ranges::find_if(extras, [](const std::string& word) { return word.starts_with("--"); });
  const std::string& word = in_command && flag != extras.end() ? *flag : extras[0];
  const std::string nearest = nearest_name(scope, word);
  const std::string guess = nearest.empty() ? "" : fmt::format(" Did you mean {}?", nearest);
  if (!in_command) refuse("There is no command {}.{} `aerofuse --help` lists them.", quoted_text(word), guess);
  refuse("{0} does not take {1}.{2} `aerofuse {0} --help` lists what it takes.", scope.get_name(), quoted_text(word),
         guess);
}

int run(int argc, char** argv) {
  CLI::App app("Fuses air monitors with model or satellite grids into daily maps, with their uncertainty.", "aerofuse");
  app.set_version_flag("--version", fmt::format("aerofuse {}", version()));
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(40);
  const std::vector<Command> all = commands();
  Call call;
  for (const Command& command : all) add_command(app, command, call);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    // CLI11 lists what it did not expect backward, and suggests nothing.
    if (const auto extras = app.remaining(true); !extras.empty()) refuse_extras(app, extras);
    refuse("{}. `aerofuse {}--help` lists what it takes.", error.what(),
           app.get_subcommands().empty() ? "" : app.get_subcommands()[0]->get_name() + " ");
  }
  if (app.get_subcommands().empty()) refuse("Name a command. Try `aerofuse demo`, or `aerofuse --help` for them all.");
  return execute(*std::ranges::find(all, app.get_subcommands()[0]->get_name(), &Command::name), call);
}

int stop_with(std::string_view text, int status) {
  print_line(stderr, text);
  std::fflush(stdout);
  // After a failed write, HDF5's clean-up at exit can crash.
  _exit(status);
}

}  // namespace

int run_program(int argc, char** argv) {
#ifdef M_TRIM_THRESHOLD
  // Samplers make and drop the same matrices in every iteration. Handing them back would cost a page fault for each
  // page.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);   // NOLINT(concurrency-mt-unsafe): there is one thread yet
  mallopt(M_TRIM_THRESHOLD, 128 << 20);  // NOLINT(concurrency-mt-unsafe)
#endif
  try {
    return run(argc, argv);
  } catch (const Interrupted& stop) {
    return stop_with(stop.what(), 130);
  } catch (const InputError& error) {
    return stop_with(std::string("error: ") + error.what(), 2);
  } catch (const std::bad_alloc&) {
    return stop_with("error: Out of memory. Cut the problem with --from, --to or --bbox, or run fewer --chains.", 1);
  } catch (const std::exception& error) {
    return stop_with(std::string("error: ") + error.what(), 1);
  }
}

}  // namespace aerofuse::cli
