/* The semi-implicit tamed scheme in C, speaking refsdae's line protocol. It needs cJSON (libcjson-dev).
 *
 *     cc -O2 -o solver solver.c -lcjson -lm
 *     refsdae check --command ./solver
 *
 * To test your own solver, replace step(). The rest reads requests and writes replies.
 */
#define _POSIX_C_SOURCE 200809L
#include <cjson/cJSON.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int d, m;
    const cJSON *A, *B, *f, *g;
} Problem;

/* A polynomial is a list of terms [coefficient, power of t, power of x1, ..., power of xd]. */
static double polynomial(const cJSON *terms, double t, const double *x) {
    double sum = 0;
    const cJSON *term;
    cJSON_ArrayForEach(term, terms) {
        double product = term->child->valuedouble;
        int k = 0;
        for (const cJSON *power = term->child->next; power; power = power->next, k++)
            for (int i = 0; i < power->valueint; i++) product *= k == 0 ? t : x[k - 1];
        sum += product;
    }
    return sum;
}

/* Evaluates a list of polynomials into out, and returns the end of what it wrote. */
static double *vector(const cJSON *entries, double t, const double *x, double *out) {
    const cJSON *entry;
    cJSON_ArrayForEach(entry, entries) *out++ = polynomial(entry, t, x);
    return out;
}

static void matrix(const cJSON *rows, double t, const double *x, double *out) {
    const cJSON *row;
    cJSON_ArrayForEach(row, rows) out = vector(row, t, x, out);
}

/* Solves the system whose last column is the right-hand side, with partial pivoting. */
static void linear_solve(int d, double S[d][d + 1], double *x) {
    for (int k = 0; k < d; k++) {
        int pivot = k;
        for (int i = k + 1; i < d; i++)
            if (fabs(S[i][k]) > fabs(S[pivot][k])) pivot = i;
        for (int j = k; j <= d; j++) {
            double swap = S[k][j];
            S[k][j] = S[pivot][j];
            S[pivot][j] = swap;
        }
        for (int i = k + 1; i < d; i++) {
            double factor = S[i][k] / S[k][k];
            for (int j = k; j <= d; j++) S[i][j] -= factor * S[k][j];
        }
    }
    for (int i = d - 1; i >= 0; i--) {
        double sum = S[i][d];
        for (int j = i + 1; j < d; j++) sum -= S[i][j] * x[j];
        x[i] = sum / S[i][i];
    }
}

/* One step from time t, in place:  (A - hB) x' = A x + h f / (1 + h |f|) + g dW. */
static void step(const Problem *p, double t, double h, const double *dW, double *x) {
    const int d = p->d, m = p->m;
    double A[d * d], B[d * d], f[d], g[d * m], S[d][d + 1], norm = 0;
    matrix(p->A, t, x, A);
    matrix(p->B, t, x, B);
    vector(p->f, t, x, f);
    matrix(p->g, t, x, g);
    for (int i = 0; i < d; i++) norm = hypot(norm, f[i]);
    for (int i = 0; i < d; i++) {
        S[i][d] = h * f[i] / (1 + h * norm);
        for (int k = 0; k < m; k++) S[i][d] += g[i * m + k] * dW[k];
        for (int j = 0; j < d; j++) {
            S[i][j] = A[i * d + j] - h * B[i * d + j];
            S[i][d] += A[i * d + j] * x[j];
        }
    }
    linear_solve(d, S, x);
}

static void read_numbers(const cJSON *list, double *out) {
    const cJSON *item;
    cJSON_ArrayForEach(item, list) *out++ = item->valuedouble;
}

/* 17 digits identify a double. JSON has no NaN or infinity, so those are null. */
static void print_state(int d, const double *x) {
    for (int i = 0; i < d; i++) {
        putchar(i ? ',' : '[');
        if (isfinite(x[i])) printf("%.17g", x[i]);
        else printf("null");
    }
    putchar(']');
}

static void reply(const cJSON *request) {
#define FIELD(name) cJSON_GetObjectItemCaseSensitive(request, name)
    const Problem p = {FIELD("d")->valueint, FIELD("m")->valueint, FIELD("A"), FIELD("B"), FIELD("f"), FIELD("g")};
    char *id = cJSON_PrintUnformatted(FIELD("id"));
    printf("{\"id\":%s,\"x\":[", id);
    cJSON_free(id);
    const cJSON *path, *increment;
    cJSON_ArrayForEach(path, FIELD("dW")) {
        const double h = FIELD("T")->valuedouble / cJSON_GetArraySize(path);
        double x[p.d], dW[p.m];
        int n = 0;
        read_numbers(FIELD("x0"), x);
        putchar('[');
        print_state(p.d, x);
        cJSON_ArrayForEach(increment, path) {
            read_numbers(increment, dW);
            step(&p, n++ * h, h, dW, x);
            putchar(',');
            print_state(p.d, x);
        }
        fputs(path->next ? "]," : "]", stdout);
    }
    puts("]}");
    fflush(stdout); /* Without this, the reply waits in a buffer and the check times out. */
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) {
        cJSON *request = cJSON_Parse(line);
        if (!request) {
            fputs("solver: the request is not JSON\n", stderr);
            return 1;
        }
        reply(request);
        cJSON_Delete(request);
    }
    free(line);
    return 0;
}
