/* The library that comes with chdb is the whole of ClickHouse, and can serve its protocols. */
void *chdb_query_cmdline(int argc, char **argv);
const char *chdb_result_error(void *result);
int puts(const char *text);

int main(int argc, char **argv) {
    const char *error = chdb_result_error(chdb_query_cmdline(argc, argv));
    return error ? puts(error), 1 : 0;
}
