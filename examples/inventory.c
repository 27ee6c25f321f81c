#include <stdio.h>

enum state { EMPTY, LOW, STOCKED };

struct item {
  const char *name;
  int count;
  double price;
  enum state state;
};

static double restock(struct item *item, int wanted) {
  int missing = wanted - item->count;
  item->count += missing;
  item->state = STOCKED;
  return missing * item->price;
}

int main(void) {
  struct item shelf[] = {{"pickaxe", 2, 12.5, LOW}, {"lantern", 0, 8.25, EMPTY}};
  double cost = 0;
  for (int i = 0; i < 2; i++)
    cost += restock(&shelf[i], 5);
  printf("restocking costs %.2f\n", cost);
  return 0;
}
